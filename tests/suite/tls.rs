//! Encrypted connections, with certificates that are made here.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rowsmith::TlsMode;
use rowsmith::prelude::*;
use rowsmith_tests::models::Item;
use rowsmith_tests::{Fixture, OwnServer, refused};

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

fn the_server_is_checked_as_far_as_the_mode_asks(engine: &'static str) -> Outcome {
    let mut server = OwnServer::new(engine);
    let folder = server.folder.path().to_owned();
    issue(&folder, "ours", &["localhost", "client"]).and(issue(&folder, "other", &["client"]))?;
    let at = folder.display();
    std::fs::write(
        folder.join("hba"),
        "hostssl all client 127.0.0.1/32 cert\nhost all rowsmith 127.0.0.1/32 scram-sha-256\n",
    )?;
    let options = match engine {
        "mariadb" => {
            format!("--ssl-ca={at}/ours.pem --ssl-cert={at}/ours-localhost.pem --ssl-key={at}/ours-localhost.key")
        }
        _ => format!(
            "--ssl=on --ssl_ca_file={at}/ours.pem --ssl_cert_file={at}/ours-localhost.pem --ssl_key_file={at}/ours-localhost.key --hba_file={at}/hba"
        ),
    };
    server.options.extend(options.split(' ').map(str::to_owned));
    server.start();
    let t = Fixture::on_server(&server.url());
    let probe = t.pick(
        "",
        "SELECT VARIABLE_VALUE <> '' FROM information_schema.SESSION_STATUS WHERE VARIABLE_NAME = 'SSL_CIPHER'",
        "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
    );
    let url = |host: &str, options: &str| format!("{}?{options}", t.url.replace("127.0.0.1", host));
    let encrypted =
        |host: &str, options: &str| Db::open(url(host, options))?.fetch::<bool>(probe, ()).map(|rows| rows[0]);

    assert!(!encrypted("localhost", "")? && !encrypted("localhost", "ssl-mode=DISABLED")?);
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

    let (db, large) = (Db::open(url("localhost", "sslmode=require"))?, Item { id: 1, text: "é".repeat(1_000_000) });
    db.create_table::<Item>().and_then(|()| Item::insert(&db, &large))?;
    assert!(Item::get(&db, 1)? == Some(large));
    Ok(())
}

on_own_servers!(the_server_is_checked_as_far_as_the_mode_asks);

fn a_server_without_tls_is_used_only_if_that_is_allowed(t: &Fixture) -> Outcome {
    Db::open(format!("{}?sslmode=prefer", t.url))?;
    refused(Db::open(format!("{}?sslmode=require", t.url)), ErrorKind::Connection, &["does not offer"]);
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

on_servers!(a_server_without_tls_is_used_only_if_that_is_allowed);
