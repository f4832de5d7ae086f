//! URLs as hosting services and other clients write them.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

fn the_options_of_other_clients_open_as_they_are(t: &Fixture) -> Outcome {
    Item::insert(t.with(schema![Item]), &item(1))?;
    let options: &[&str] = t.pick(
        &["cache=shared", "cache=private&mode=rwc", "immutable=false", "connection_limit=1&socket_timeout=5"],
        &[
            "reconnect=true&encoding=utf8&pool=5",
            "charset=utf8mb4&collation=utf8mb4_general_ci&timezone=%2B00:00&statement-cache-capacity=0",
            "useSSL=false&allowPublicKeyRetrieval=true&serverTimezone=UTC",
            "schema=public&connect_timeout=0",
        ],
        &[
            "channel_binding=prefer&gssencmode=disable&keepalives_idle=30&client_encoding=utf8",
            "schema=public&connection_limit=5&pool_timeout=0&statement_cache_size=0",
            "pgbouncer=true&supa=base-pooler.x&workaround=supabase-pooler.vercel",
            "target_session_attrs=read-write&connect_timeout=0&application-name=shop",
        ],
    );
    for options in options {
        assert_eq!(Item::count(&Db::open(format!("{}?{options}", t.url))?)?, 1, "{options}");
    }
    assert_eq!(Db::open(format!("{}?connection_limit=3", t.url))?.stats().max_connections, 3);
    Ok(())
}

fn a_protection_that_cannot_be_given_is_refused(t: &Fixture) -> Outcome {
    let mut options = vec![
        "sslcrl=revoked.pem",
        "gssencmode=require",
        "require_auth=scram-sha-256",
        "ssl_min_protocol_version=TLSv1.3",
        "ssl=Amazon%20RDS",
        "sslidentity=client.p12",
        "serverTimezone=Asia/Tokyo",
    ];
    if !t.is_postgres() {
        options.extend(["channel_binding=require", "options=-c%20default_transaction_read_only%3Don"]);
    }
    for option in options {
        refused(Db::open(format!("{}?{option}", t.url)), ErrorKind::Config, &[option.split('=').next().unwrap()]);
    }
    Ok(())
}

on_shared_backends!(the_options_of_other_clients_open_as_they_are, a_protection_that_cannot_be_given_is_refused);

mod settings {
    use super::*;

    fn the_servers_settings_hold_and_outlast_a_reset(t: &Fixture) -> Outcome {
        t.db.execute_script(r#"CREATE SCHEMA shop; CREATE SCHEMA "Shop""#)?;
        for (options, expected) in [
            ("schema=Shop", "Shop 4MB"),
            ("search_path=nowhere,SHOP", "shop 4MB"),
            ("currentSchema=shop&options[work_mem]=5MB", "shop 5MB"),
            ("options=-csearch_path%3Dshop%20--work-mem%3D6MB", "shop 6MB"),
            ("options=-c+search_path%3Dshop+-c+work_mem%3D7MB", "shop 7MB"),
        ] {
            let db = Db::open(format!("{}?max_connections=1&{options}", t.url))?;
            db.execute_script("SET search_path = public; SET work_mem = '1MB'")?;
            assert_eq!(
                db.fetch::<String>("SELECT current_schema() || ' ' || current_setting('work_mem')", ())?,
                [expected]
            );
        }
        refused(Db::open(format!("{}?options=-cwrok_mem%3D1", t.url)), ErrorKind::Connection, &["wrok_mem"]);
        refused(Db::open(format!("{}?target_session_attrs=standby", t.url)), ErrorKind::Connection, &["no standby"]);

        let (start, address) = t.server_url().split_once('@').unwrap();
        let port = address.rsplit_once(':').unwrap().1;
        let name = t.database.as_deref().unwrap();
        for address in ["host=127.0.0.1", "host=db.invalid&hostaddr=127.0.0.1"] {
            let db = Db::open(format!("{start}@/?{address}&port={port}&dbname={name}"))?;
            assert_eq!(db.fetch::<String>("SELECT current_database()", ())?, [name]);
        }
        Ok(())
    }

    on_postgres!(the_servers_settings_hold_and_outlast_a_reset);
}

#[test]
fn sqlite_takes_the_forms_of_sqlx_and_prisma() -> Outcome {
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    t.db.close()?;
    assert_eq!(Item::count(&Db::open(format!("file:{}", t.file().display()))?)?, 1);
    assert!(!Db::open(format!("{}?mode=memory&cache=shared", t.url))?.table_exists::<Item>()?);
    let immutable = Db::open(format!("{}?immutable=true", t.url))?;
    assert_eq!((Item::count(&immutable)?, std::fs::read_dir(t.folder.path())?.count()), (1, 1));
    refused(Item::insert(&immutable, &item(2)), ErrorKind::PermissionDenied, &["read-only"]);
    Ok(())
}
