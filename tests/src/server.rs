//! A server of one test's own, for tests that kill it or change what all its sessions share.

use std::fs::File;
use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use tempfile::TempDir;

const PASSWORD: &str = "only-for-this-test";

pub struct OwnServer {
    pub folder: TempDir,
    pub port: u16,
    engine: &'static str,
    pub options: Vec<String>,
    pub variables: Vec<(&'static str, String)>,
    child: Option<Child>,
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Waits for something that is bound to happen.
#[track_caller]
pub fn eventually(mut happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !happened() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

impl OwnServer {
    /// One that is not started yet: `mysql`, `mariadb`, `postgres` or `pgbouncer`.
    pub fn new(engine: &'static str) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            port: free_port(),
            engine,
            options: Vec::new(),
            variables: Vec::new(),
            child: None,
        }
    }

    pub fn started(engine: &'static str, options: &[&str]) -> Self {
        let mut server = Self::new(engine);
        server.options.extend(options.iter().map(ToString::to_string));
        server.start();
        server
    }

    pub fn url(&self) -> String {
        Self::url_of(&[self])
    }

    /// The URL of all these hosts, without a database.
    pub fn url_of(servers: &[&Self]) -> String {
        let hosts: Vec<String> = servers.iter().map(|server| format!("127.0.0.1:{}", server.port)).collect();
        format!("{}://rowsmith:{PASSWORD}@{}", servers[0].engine, hosts.join(","))
    }

    pub fn start(&mut self) {
        let path = self.folder.path().join("log");
        let log = File::create(&path).unwrap();
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/server"));
        command.arg(self.engine).arg(self.folder.path()).args([&self.port.to_string(), PASSWORD]).args(&self.options);
        let child = self
            .child
            .insert(command.envs(self.variables.clone()).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
        eventually(|| {
            let log = std::fs::read_to_string(&path).unwrap();
            assert!(child.try_wait().unwrap().is_none(), "the server did not start:\n{log}");
            ["d: ready for connections", "system is ready to accept", "process up"]
                .iter()
                .any(|words| log.contains(words))
        });
    }

    /// Signals the server and the processes that it has started.
    pub fn signal(&self, name: &str) {
        let Some(id) = self.child.as_ref().map(Child::id) else { return };
        let send = |ids: &str| Command::new("sh").args(["-c", &format!("kill -{ids} 2>/dev/null")]).status().unwrap();
        // Stopped, it starts no more of them.
        send(&format!("STOP {id}"));
        // Its threads stop one by one.
        eventually(|| {
            let mut threads = std::fs::read_dir(format!("/proc/{id}/task")).into_iter().flatten().flatten();
            threads.all(|thread| {
                let state = std::fs::read_to_string(thread.path().join("stat"));
                state.map_or(true, |state| state.contains(") T ") || state.contains(") Z "))
            })
        });
        let children = std::fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap_or_default();
        send(&format!("{name} {children} {id}"));
    }

    /// Ends it with SIGKILL.
    pub fn kill(&mut self) {
        self.signal("KILL");
        self.child.take().map(|mut child| child.wait().unwrap());
    }
}

impl Drop for OwnServer {
    fn drop(&mut self) {
        self.kill();
    }
}
