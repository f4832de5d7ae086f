//! Encrypted connections, with certificates that are made here.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rowsmith::TlsMode;
use rowsmith::prelude::*;
use rowsmith_tests::models::Item;
use rowsmith_tests::{OwnServer, refused};

use super::handles::{Db, Fixture};
use crate::Outcome;

/// Writes `<ca>.pem`, and for each name `<ca>-<name>.pem` with its `.key`.
fn issue(folder: &Path, ca: &str, names: &[&str]) -> Outcome {
    let named = |name: &str| {
        let mut params = CertificateParams::new([name.to_owned()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params
    };
    let mut params = named(ca);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
    std::fs::write(folder.join(format!("{ca}.pem")), issuer.pem())?;
    for name in names {
        let (key, path) = (KeyPair::generate()?, folder.join(format!("{ca}-{name}.key")));
        std::fs::write(path.with_extension("pem"), named(name).signed_by(&key, &issuer)?.pem())?;
        std::fs::write(&path, key.serialize_pem())?;
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o600))?;
    }
    Ok(())
}

/// The options that make a server use `<name>.pem` and `<name>.key`.
fn options_of(engine: &str, folder: &Path, name: &str) -> Vec<String> {
    let file = folder.join(name).display().to_string();
    match engine {
        "postgres" => {
            vec!["--ssl=on".to_owned(), format!("--ssl_cert_file={file}.pem"), format!("--ssl_key_file={file}.key")]
        }
        _ => vec![format!("--ssl-cert={file}.pem"), format!("--ssl-key={file}.key")],
    }
}

fn is_encrypted(db: &Db) -> rowsmith::Result<bool> {
    Ok(match db.dialect() {
        Dialect::Postgres => db.fetch::<bool>("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", ())?[0],
        _ => !db.fetch::<(String, String)>("SHOW SESSION STATUS LIKE 'Ssl_cipher'", ())?[0].1.is_empty(),
    })
}

fn the_server_is_checked_as_far_as_the_mode_asks(engine: &'static str) -> Outcome {
    let mut server = OwnServer::new(engine);
    let folder = server.folder.path().to_owned();
    issue(&folder, "ours", &["localhost", "client"]).and(issue(&folder, "other", &["client"]))?;
    let at = folder.display();
    std::fs::write(
        folder.join("hba"),
        "hostssl all client 127.0.0.1/32 cert\nhost all rowsmith 127.0.0.1/32 scram-sha-256\n",
    )?;
    server.options.extend(options_of(engine, &folder, "ours-localhost"));
    server.options.push(format!("--ssl{}={at}/ours.pem", if engine == "postgres" { "_ca_file" } else { "-ca" }));
    if engine == "postgres" {
        server.options.push(format!("--hba_file={at}/hba"));
    }
    server.start();
    let t = Fixture::on_server(&server.url());
    let url = |host: &str, options: &str| format!("{}?{options}", t.url.replace("127.0.0.1", host));
    let encrypted = |host: &str, options: &str| is_encrypted(&Db::open(url(host, options))?);

    assert!(encrypted("localhost", "")? && !encrypted("localhost", "ssl-mode=DISABLED")?);
    for options in ["sslmode=prefer", "ssl-mode=REQUIRED", &format!("ssl_mode=VERIFY_CA&ssl-ca={at}/ours.pem")] {
        assert!(encrypted("127.0.0.1", options)?, "{options}");
    }
    assert!(encrypted("localhost", &format!("sslmode=verify-full&sslrootcert={at}/ours.pem"))?);
    for (host, options, word) in [
        ("127.0.0.1", format!("ssl-mode=VERIFY_IDENTITY&ssl-ca={at}/ours.pem"), "not valid for name"),
        ("127.0.0.1", format!("ssl-ca={at}/ours.pem"), "not valid for name"),
        ("localhost", format!("sslmode=verify-ca&ssl-ca={at}/other.pem"), "UnknownIssuer"),
        ("localhost", format!("sslmode=require&ssl-ca={at}/other.pem"), "UnknownIssuer"),
        ("localhost", "sslmode=verify-full".to_owned(), "UnknownIssuer"),
        ("localhost", "sslmode=require&sslaccept=strict".to_owned(), "UnknownIssuer"),
        ("localhost", "sslrootcert=system".to_owned(), "UnknownIssuer"),
        ("localhost", r#"ssl={"rejectUnauthorized":true}"#.to_owned(), "UnknownIssuer"),
        ("localhost", format!("sslcert={at}/other.pem"), "UnknownIssuer"),
    ] {
        refused(encrypted(host, &options), ErrorKind::Connection, &[word]);
    }

    let account = t.pick(
        "",
        "CREATE USER client IDENTIFIED BY 'x' REQUIRE X509; GRANT SELECT ON * TO client",
        "CREATE USER client",
    );
    t.db.execute_script(account)?;
    let client = Db::builder(url("localhost", ""))
        .user("client")
        .password("x")
        .tls(TlsMode::VerifyFull)
        .tls_ca(folder.join("ours.pem"));
    let with = |ca: &str| {
        client
            .clone()
            .tls_identity(folder.join(format!("{ca}-client.pem")), folder.join(format!("{ca}-client.key")))
            .open()
    };
    with("ours")?.ping()?;
    refused(with("other"), ErrorKind::Connection, &[]);
    refused(client.open(), ErrorKind::Connection, &[]);

    t.db.create_table::<Item>()?;
    let large = Item { id: 1, text: "é".repeat(1_000_000) };
    for options in ["sslmode=require".to_owned(), format!("ssl-ca={at}/ours.pem&statement_timeout=60s")] {
        let db = Db::open(url("localhost", &options))?;
        Item::upsert(&db, &large)?;
        assert!(Item::get(&db, 1)?.as_ref() == Some(&large));
        super::server::kill(&t, super::server::connection_id(&db)?)?;
        assert_eq!(Item::count(&db)?, 1);
    }
    let wrong = Db::builder(url("localhost", &format!("ssl-ca={at}/ours.pem"))).password("wrong").open();
    refused(wrong, ErrorKind::Connection, &["password"]);
    if t.is_postgres() {
        assert!(encrypted("localhost", "sslmode=require&channel_binding=require")?);
    }
    Ok(())
}

on_own_servers!(the_server_is_checked_as_far_as_the_mode_asks);

/// As the engines' manuals have it made: by OpenSSL, signed by itself, with the host in its common name alone.
fn a_self_signed_certificate_is_its_own_ca(engine: &'static str) -> Outcome {
    const MAKE: &str = "for name in other old; do
            openssl req -new -nodes -subj /CN=localhost -newkey rsa:2048 -keyout $name.key -out $name.request
            version=$(openssl x509 -help 2>&1 | grep -o -e -x509v1 || true)
            openssl x509 -req -in $name.request -signkey $name.key -out $name.pem $version
        done
        openssl req -new -x509 -sha384 -nodes -subj /CN=localhost -keyout new.key -out new.pem
        chmod 600 *.key";
    let mut server = OwnServer::new(engine);
    let folder = server.folder.path().to_owned();
    assert!(Command::new("sh").args(["-ec", MAKE]).current_dir(&folder).output()?.status.success());
    for (name, is_tls_12) in [("new", false), ("old", false), ("old", true)] {
        server.options = options_of(engine, &folder, name);
        let tls_12 = if engine == "postgres" { "--ssl_max_protocol_version=TLSv1.2" } else { "--tls-version=TLSv1.2" };
        server.options.extend(is_tls_12.then(|| tls_12.to_owned()));
        server.kill();
        server.start();
        let url = format!("{}/{}", server.url(), if engine == "postgres" { "postgres" } else { "mysql" });
        let open = |host: &str, mode: TlsMode, ca: &str| {
            Db::builder(url.replace("127.0.0.1", host)).tls(mode).tls_ca(folder.join(format!("{ca}.pem"))).open()
        };
        assert!(is_encrypted(&Db::open(&url)?)? && is_encrypted(&Db::open(format!("{url}?sslmode=require"))?)?);
        assert!(is_encrypted(&open("127.0.0.1", TlsMode::VerifyCa, name)?)?);
        assert!(is_encrypted(&open("localhost", TlsMode::VerifyFull, name)?)?);
        refused(open("127.0.0.1", TlsMode::VerifyFull, name), ErrorKind::Connection, &["certificate"]);
        refused(open("localhost", TlsMode::VerifyCa, "other"), ErrorKind::Connection, &["certificate"]);
        if engine == "postgres" {
            assert!(is_encrypted(&Db::open(format!("{url}?channel_binding=require"))?)?);
        }
    }
    Ok(())
}

on_own_servers!(a_self_signed_certificate_is_its_own_ca);

fn a_server_without_tls_is_used_only_if_that_is_allowed(engine: &'static str) -> Outcome {
    let without: &[&str] = match engine {
        "mysql" => &["--tls-version="],
        "mariadb" => &["--skip-ssl"],
        _ => &[],
    };
    let server = OwnServer::started(engine, without);
    let t = Fixture::on_server(&server.url());
    assert!(!is_encrypted(&t.db)? && !is_encrypted(&Db::open(format!("{}?sslmode=prefer", t.url))?)?);
    issue(t.folder.path(), "ours", &[])?;
    let with_ca = format!("ssl-ca={}/ours.pem", t.folder.path().display());
    for options in ["sslmode=require", "ssl=true", "requireSSL=true", "sslmode=disable&sslaccept=strict", &with_ca] {
        refused(Db::open(format!("{}?{options}", t.url)), ErrorKind::Connection, &["does not offer"]);
    }
    assert!(Db::open(format!("{}?sslmode=prefer&channel_binding=require", t.url)).is_err());
    std::fs::write(t.file(), "no certificate")?;
    for (options, word) in [
        ("sslmode=verify-ca".to_owned(), "needs a CA file"),
        ("sslmode=yes".to_owned(), "`verify-full`"),
        ("ssl-cert=client.pem".to_owned(), "`ssl-key`"),
        ("sslmode=require&socket=/nowhere".to_owned(), "Unix socket"),
        ("ssl-ca=/nowhere.pem".to_owned(), "/nowhere.pem"),
        (format!("ssl-ca={}", t.file().display()), "no certificate in PEM"),
    ] {
        refused(Db::open(format!("{}?{options}", t.url)), ErrorKind::Config, &[word]);
    }
    Ok(())
}

on_own_servers!(a_server_without_tls_is_used_only_if_that_is_allowed);
