//! A Galera cluster of three nodes, and replicas.

use std::process::{Command, Stdio};
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, OwnServer, eventually, free_port, refused, releases};

use super::bank;
use crate::Outcome;
use crate::concurrency::in_threads;

fn galera() -> [OwnServer; 3] {
    let ports = [0; 3].map(|_| free_port());
    let members = ports.map(|port| format!("127.0.0.1:{port}")).join(",");
    ports.map(|port| {
        // Alone at first, to make its account.
let mut node = OwnServer::started("mariadb", &[]);
node.kill();
        node.options = vec![
            "--wsrep-on=ON".to_owned(),
            "--wsrep-provider=/usr/lib/galera/libgalera_smm.so".to_owned(),
            format!("--wsrep-cluster-address=gcomm://{}", if port == ports[0] { "" } else { &members }),
            format!("--wsrep-node-address=127.0.0.1:{port}"),
            format!("--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:{port};ist.recv_addr=127.0.0.1:{};gcache.size=32M", free_port()),
            format!("--wsrep-sst-receive-address=127.0.0.1:{}", free_port()),
            "--binlog-format=ROW".to_owned(),
            "--innodb-autoinc-lock-mode=2".to_owned(),
            "--init-file=/dev/null".to_owned(),
        ];
        node.start();
        eventually(|| Db::open(node.url()).is_ok());
        node
    })
}

fn on_each(nodes: &[OwnServer; 3], t: &Fixture) -> [String; 3] {
    nodes.each_ref().map(|node| format!("{}/{}", node.url(), t.database.as_deref().unwrap()))
}

#[test]
#[cfg_attr(not(cluster), ignore = "run scripts/test --cluster")]
fn money_survives_the_death_of_the_node_in_use() -> Outcome {
    let mut nodes = galera();
    let t = Fixture::on_server(&OwnServer::url_of(&nodes.each_ref()));
    let lock = t.db.lock("leader")?;
    bank::survives(&t.url, |after| {
        for round in 1..=20 {
            after(50);
            bank::kill_some_connections(&t);
            if round == 10 {
                nodes[0].kill();
            }
        }
        after(200);
    })?;
    assert!(lock.is_held());
    Ok(())
}

#[test]
#[cfg_attr(not(cluster), ignore = "run scripts/test --cluster")]
fn syncs_renames_and_locks_take_turns_across_nodes() -> Outcome {
    let nodes = galera();
    let t = Fixture::on_server(&nodes[0].url());
    let urls = on_each(&nodes, &t);
    t.db.sync(&releases::old::schema())?;
    let worker = |job: &str, node: usize| {
        Command::new(env!("CARGO_BIN_EXE_worker")).args([job, &urls[node % 3]]).stdout(Stdio::piped()).spawn().unwrap()
    };
    let syncs: Vec<_> = (0..9).map(|node| worker("sync", node)).collect();
    let outputs: Vec<_> = syncs.into_iter().map(|sync| sync.wait_with_output().unwrap()).collect();
    assert!(outputs.iter().all(|output| output.status.success()));
    assert_eq!(outputs.iter().filter(|output| output.stdout != b"0\n").count(), 1);

    let t = t.another();
    let urls = on_each(&nodes, &t);
    Item::insert(t.with(schema![Item]), &item(1))?;
    in_threads(3, |node| {
        let db = Db::open(&urls[node as usize])?;
        (0..5).try_for_each(|round| db.rename_col(Item::TEXT, &format!("text_{node}_{round}")))
    })?;
    assert_eq!(
        (Item::all(&t.db)?, t.db.fetch::<i64>("SELECT COUNT(*) FROM rowsmith_renames", ())?),
        (items([1]), vec![15])
    );

    // A lock stays with a holder that lives, and passes on from one that dies.
    let mut holder = Command::new(env!("CARGO_BIN_EXE_worker")).args(["lock", &urls[1]]).spawn()?;
    eventually(|| Item::exists(&t.db, 2).unwrap());
    let waited = Db::builder(&urls[2]).lock_timeout(Duration::from_secs(13)).open()?.lock("job");
    holder.kill().and_then(|()| holder.wait())?;
    refused(waited, ErrorKind::Timeout, &["job"]);
    assert!(t.db.lock("job")?.is_held());
    Ok(())
}

fn replica_of(primary: &OwnServer, engine: &'static str) -> rowsmith::Result<OwnServer> {
    let mut replica = OwnServer::new(engine);
    match engine {
        "postgres" => replica.variables.push(("ROWSMITH_TEST_PRIMARY", primary.port.to_string())),
        _ => replica.options.extend(["--server-id=2", "--read-only"].map(str::to_owned)),
    }
    replica.start();
    if engine == "mariadb" {
        let url = primary.url();
        let password = url.split([':', '@']).nth(2).unwrap();
        Db::open(replica.url())?.execute_script(&format!(
            "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = {}, MASTER_USER = 'rowsmith', MASTER_PASSWORD = '{password}'; START SLAVE",
            primary.port
        ))?;
    }
    Ok(replica)
}

fn a_reader_uses_the_replica_and_a_writer_follows_its_promotion(engine: &'static str) -> Outcome {
    let mut primary =
        OwnServer::started(engine, if engine == "mariadb" { &["--log-bin=binlog", "--server-id=1"] } else { &[] });
    let replica = replica_of(&primary, engine)?;
    // The replica comes first, and is passed over for writing.
    let t = Fixture::on_server(&OwnServer::url_of(&[&replica, &primary]));
    let replica_url = format!("{}/{}", replica.url(), t.database.as_deref().unwrap());
    let db = Db::builder(&t.url).replicas(&replica_url).open()?;
    let (reader, port) = (db.reader(), t.pick("", "SELECT @@port", "SELECT inet_server_port()"));
    Item::insert(t.with(schema![Item]), &item(1))?;
    eventually(|| Item::exists(&reader, 1).unwrap_or(false));
    assert_eq!((db.fetch::<u16>(port, ())?, reader.fetch::<u16>(port, ())?), (vec![primary.port], vec![replica.port]));

    // While the replica is behind a rename, each handle uses the names that its server has.
    let control = Db::open(&replica_url)?;
    control.execute_script(t.pick("", "STOP SLAVE SQL_THREAD", "SELECT pg_wal_replay_pause()"))?;
    db.rename_col(Item::TEXT, "title")?;
    Item::insert(&db, &item(2))?;
    assert_eq!((Item::all(&reader)?, Item::all(&db)?), (items([1]), items([1, 2])));
    control.execute_script(t.pick("", "START SLAVE SQL_THREAD", "SELECT pg_wal_replay_resume()"))?;
    eventually(|| Item::all(&reader).unwrap() == items([1, 2]));

    primary.kill();
    assert_eq!(Item::count(&reader)?, 2);
    refused(db.ping(), ErrorKind::Connection, &["takes no writes", "is the server running"]);
    control.execute_script(t.pick("", "STOP SLAVE; SET GLOBAL read_only = 0", "SELECT pg_promote()"))?;
    Item::insert(&db, &item(3))?;
    assert_eq!(Item::all(&reader)?, items(1..=3));
    Ok(())
}

on_own_servers!(in cluster a_reader_uses_the_replica_and_a_writer_follows_its_promotion: mariadb postgres);
