//! Settings from URLs, files and the environment.

use std::process::Command;

use rowsmith::Config;
use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, OwnServer, refused};

use crate::Outcome;

#[test]
fn a_file_names_several_databases() -> Outcome {
    let t = Fixture::sqlite();
    let config: Config = toml::from_str(&format!(
        "cache = 'sqlite::memory:'\n[main]\nurl = '{}?max_connections=2'\nmax_connections = 3\nlock_timeout = 0.5",
        t.url
    ))?;
    assert_eq!(config.names().collect::<Vec<_>>(), ["cache", "main"]);
    assert_eq!((config.open("cache")?.stats().max_connections, config.open("main")?.stats().max_connections), (1, 3));
    assert_eq!(config.builder("main")?.max_connections(4).open()?.stats().max_connections, 4);
    refused(config.open("mian"), ErrorKind::Config, &["did you mean `main`"]);
    Ok(())
}

#[test]
fn a_mistake_is_named_and_no_value_is_shown() -> Outcome {
    for (entry, word) in [
        ("url = 'sqlite::memory:'\npasword = 'hunter2'", "did you mean `password`"),
        ("uri = 'mysql://u:hunter2@host'", "did you mean `url`"),
        ("password = 'hunter2'", "needs a `url`"),
        ("url = 'sqlite::memory:'\npassword = 123", "in quotes"),
        ("url = 'sqlite::memory:'\nmax_connections = 'hunter2'", "whole number"),
        ("url = 'sqlite::memory:'\nlock_timeout = -1", "a time such as"),
        ("url = 'sqlite::memory:'\nmode = ['hunter2']", "a text or a number"),
        ("url = 'sqlite::memory:'\nurl_env = 'HOME'", "both"),
        ("url_env = 'ROWSMITH_NOT_SET'", "ROWSMITH_NOT_SET"),
        ("url = 'sqlite::memory:?statment_timeout=1'", "did you mean `statement_timeout`"),
        ("url = 'sqlite::memory:?idle_timeout=0'", "above zero"),
        ("url = 'sqlite::memory:?sslmode=require'", "no TLS"),
        ("url = 'sqlite::memory:'\nreplicas = 'mysql://u:hunter2@host'", "another engine"),
        ("url = 'postgres://u:hunter2?a=b@host'", "%3F"),
        ("url = 'postgres://u:hunter2@a,,b'", "empty entry"),
    ] {
        let config: Config = toml::from_str(&format!("[main]\n{entry}"))?;
        let error = refused(config.open("main"), ErrorKind::Config, &[word]);
        assert!(!format!("{error:?} {config:?} {:?}", config.builder("main")).contains("hunter2"), "{error}");
    }
    Ok(())
}

#[test]
fn the_default_database_is_that_of_the_environment_unless_one_is_set() -> Outcome {
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    let global = |variable: &str| {
        Command::new(env!("CARGO_BIN_EXE_worker"))
            .args(["global", "sqlite::memory:"])
            .env("DATABASE_URL", variable)
            .output()
    };
    assert_eq!(String::from_utf8(global(&t.url)?.stdout)?, "Ok(true) false true\n");
    assert_eq!(String::from_utf8(global("")?.stdout)?, "Err(Config) true false\n");
    Ok(())
}

fn a_socket_and_ipv6_reach_a_server(engine: &'static str) -> Outcome {
    let mut server = OwnServer::new(engine);
    // Some machines have no IPv6 on loopback.
    let has_ipv6 = std::net::TcpListener::bind("[::1]:0").is_ok();
    server.variables.push(("ROWSMITH_TEST_BIND", if has_ipv6 { "127.0.0.1,::1" } else { "127.0.0.1" }.to_owned()));
    server.start();
    let (t, folder) = (Fixture::on_server(&server.url()), server.folder.path().display().to_string());
    let socket = format!("{folder}{}", t.pick("", "/socket", ""));
    let local = t.pick(
        "",
        "SELECT host = 'localhost' FROM information_schema.processlist WHERE id = CONNECTION_ID()",
        "SELECT inet_client_addr() IS NULL",
    );
    for url in [
        format!("{}?socket={socket}", t.url),
        format!("{}?host={socket}", t.url),
        t.url.replace("127.0.0.1", &socket.replace('/', "%2F")),
    ] {
        assert_eq!(Db::open(url)?.fetch::<bool>(local, ())?, [true]);
    }
    match Db::open(t.url.replace("127.0.0.1", "[::1]")) {
        reached if has_ipv6 => assert_eq!(reached?.fetch::<bool>(local, ())?, [false]),
        unreachable => _ = refused(unreachable, ErrorKind::Connection, &[&format!("[::1]:{}", server.port)]),
    }
    Ok(())
}

on_own_servers!(a_socket_and_ipv6_reach_a_server);
