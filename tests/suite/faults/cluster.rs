//! Three nodes of Galera, three primaries of Group Replication, and replicas.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, eventually, free_port, refused, releases};

use super::super::concurrency::in_threads;
use super::super::handles::{Db, Fixture};
use super::bank;
use crate::Outcome;

fn without_fetched_programs() -> String {
    let path = std::env::var("PATH").unwrap();
    path.split(':').filter(|folder| !folder.ends_with("/programs")).collect::<Vec<_>>().join(":")
}

fn password_of(server: &OwnServer) -> String {
    server.url().split([':', '@']).nth(2).unwrap().to_owned()
}

fn cluster(engine: &str) -> [OwnServer; 3] {
    if engine == "mysql" { group() } else { galera() }
}

fn group() -> [OwnServer; 3] {
    let ports = [0; 3].map(|_| free_port());
    let members = ports.map(|port| format!("127.0.0.1:{port}")).join(",");
    ports.map(|port| {
        let options = [
            &format!("--server-id={port}"),
            "--report-host=127.0.0.1",
            "--plugin-load-add=group_replication.so",
            "--group-replication-group-name=0b0e7f0c-5d0a-4c0e-9b7a-3f1c2d4e5a6b",
            "--group-replication-start-on-boot=OFF",
            "--group-replication-communication-stack=XCOM",
            &format!("--group-replication-local-address=127.0.0.1:{port}"),
            &format!("--group-replication-group-seeds={members}"),
            "--group-replication-single-primary-mode=OFF",
            "--group-replication-recovery-use-ssl=ON",
            "--group-replication-member-expel-timeout=0",
        ];
        let member = OwnServer::started("mysql", &options);
        let db = Db::open(member.url()).unwrap();
        db.execute_script(&format!(
            "SET GLOBAL group_replication_bootstrap_group = {};
             START GROUP_REPLICATION USER = 'rowsmith', PASSWORD = '{}';
             SET GLOBAL group_replication_bootstrap_group = FALSE",
            port == ports[0],
            password_of(&member)
        ))
        .unwrap();
        let state =
            "SELECT member_state FROM performance_schema.replication_group_members WHERE member_id = @@server_uuid";
        eventually(|| db.fetch::<String>(state, ()).is_ok_and(|states| states == ["ONLINE"]));
        member
    })
}

fn galera() -> [OwnServer; 3] {
    let ports = [0; 3].map(|_| free_port());
    let members = ports.map(|port| format!("127.0.0.1:{port}")).join(",");
    ports.map(|port| {
        // The system's Galera fits the system's MariaDB.
        let mut node = OwnServer::new("mariadb");
        node.variables.push(("ROWSMITH_MARIADB_ROOT", String::new()));
        node.variables.push(("PATH", without_fetched_programs()));
        // Alone at first, to make its account.
        node.start();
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

fn money_survives_the_death_of_the_node_in_use(engine: &'static str) -> Outcome {
    let mut nodes = cluster(engine);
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

fn a_conflict_between_nodes_is_tried_again(engine: &'static str) -> Outcome {
    let nodes = cluster(engine);
    let t = Fixture::on_server(&nodes[0].url());
    let urls = on_each(&nodes, &t);
    t.db.execute_script("CREATE TABLE tally (id INT PRIMARY KEY, n INT NOT NULL); INSERT INTO tally VALUES (1, 0)")?;
    let attempts = AtomicUsize::new(0);
    in_threads(3, |node| {
        let db = Db::open(&urls[node as usize])?;
        for _ in 0..50 {
            db.transaction_retrying(rowsmith::Retry::new().attempts(100), |tx| {
                attempts.fetch_add(1, Relaxed);
                tx.execute("UPDATE tally SET n = n + 1", ())
            })?;
        }
        Ok(())
    })?;
    assert_eq!(t.db.fetch::<i32>("SELECT n FROM tally", ())?, [150]);
    assert!(attempts.into_inner() > 150, "no two transactions met");
    Ok(())
}

fn syncs_renames_and_locks_take_turns_across_nodes(engine: &'static str) -> Outcome {
    let nodes = cluster(engine);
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
    let (command, role) = match engine {
        "mysql" => ("REPLICATION SOURCE", "SOURCE"),
        "mariadb" => ("MASTER", "MASTER"),
        _ => return Ok(replica),
    };
    let tls = if engine == "mysql" { ", SOURCE_SSL = 1" } else { "" };
    Db::open(replica.url())?.execute_script(&format!(
        "CHANGE {command} TO {role}_HOST = '127.0.0.1', {role}_PORT = {}, {role}_USER = 'rowsmith', {role}_PASSWORD = '{}'{tls};
         START REPLICA",
        primary.port,
        password_of(primary)
    ))?;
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
    control.execute_script(t.pick("", "STOP REPLICA SQL_THREAD", "SELECT pg_wal_replay_pause()"))?;
    db.rename_col(Item::TEXT, "title")?;
    Item::insert(&db, &item(2))?;
    assert_eq!((Item::all(&reader)?, Item::all(&db)?), (items([1]), items([1, 2])));
    control.execute_script(t.pick("", "START REPLICA SQL_THREAD", "SELECT pg_wal_replay_resume()"))?;
    eventually(|| Item::all(&reader).unwrap() == items([1, 2]));

    primary.kill();
    assert_eq!(Item::count(&reader)?, 2);
    refused(db.ping(), ErrorKind::Connection, &["takes no writes", "is the server running"]);
    control.execute_script(t.pick("", "STOP REPLICA; SET GLOBAL read_only = 0", "SELECT pg_promote()"))?;
    Item::insert(&db, &item(3))?;
    assert_eq!(Item::all(&reader)?, items(1..=3));
    Ok(())
}

fn a_replica_gets_the_restored_rows(engine: &'static str) -> Outcome {
    let primary =
        OwnServer::started(engine, if engine == "mariadb" { &["--log-bin=binlog", "--server-id=1"] } else { &[] });
    let replica = replica_of(&primary, engine)?;
    let t = Fixture::on_server(&primary.url());
    Item::insert(t.with(schema![Item]), &item(1))?;
    let backup = t.db.backup(t.folder.path())?;
    if !t.is_postgres() {
        // So begin the dumps that MySQL's program makes unless it is told otherwise.
        let start = "SET @@SESSION.SQL_LOG_BIN= 0;\nSET @@GLOBAL.GTID_PURGED=/*!80000 '+'*/ 'a:1,\nb:1';\n";
        std::fs::write(backup.path(), start.to_owned() + &std::fs::read_to_string(backup.path())?)?;
    }
    Item::insert(&t.db, &item(2))?;
    t.db.restore_over(backup.path())?;
    Item::insert(&t.db, &item(3))?;
    let url = format!("{}/{}", replica.url(), t.database.as_deref().unwrap());
    eventually(|| Db::open(&url).and_then(|db| Item::all(&db)).is_ok_and(|rows| rows == items([1, 3])));
    Ok(())
}

fn every_node_gets_the_restored_rows(engine: &'static str) -> Outcome {
    let nodes = cluster(engine);
    let t = Fixture::on_server(&nodes[0].url());
    Item::insert(t.with(schema![Item, User, Post]), &item(1))?;
    let backup = t.db.backup(t.folder.path())?;
    Item::insert(&t.db, &item(2))?;
    let lock = t.db.lock("leader")?;
    t.db.restore_over(backup.path())?;
    assert!(lock.is_held());
    Item::insert(&t.db, &item(3))?;
    for url in on_each(&nodes, &t) {
        eventually(|| Db::open(&url).and_then(|db| Item::all(&db)).is_ok_and(|rows| rows == items([1, 3])));
    }
    Ok(())
}

on_own_servers!(in cluster a_replica_gets_the_restored_rows: mysql mariadb postgres);
on_own_servers!(in cluster every_node_gets_the_restored_rows: mysql mariadb);
on_own_servers!(in cluster money_survives_the_death_of_the_node_in_use: mysql mariadb);
on_own_servers!(in cluster a_conflict_between_nodes_is_tried_again: mysql mariadb);
on_own_servers!(in cluster syncs_renames_and_locks_take_turns_across_nodes: mysql mariadb);
on_own_servers!(in cluster a_reader_uses_the_replica_and_a_writer_follows_its_promotion: mysql mariadb postgres);
