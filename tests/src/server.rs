//! A server of one test's own, for tests that kill it or change what all its sessions share.

use std::fs::File;
use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::Duration;

use tempfile::TempDir;

const PASSWORD: &str = "only-for-this-test";

pub struct OwnServer {
    pub folder: TempDir,
    port: u16,
    options: Vec<String>,
    child: Option<Child>,
}

impl OwnServer {
    pub fn mariadb(options: &[&str]) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let options = options.iter().map(ToString::to_string).collect();
        let mut server = Self { folder: TempDir::new().unwrap(), port, options, child: None };
        server.start();
        server
    }

    pub fn url(&self) -> String {
        format!("mysql://rowsmith:{PASSWORD}@127.0.0.1:{}", self.port)
    }

    pub fn start(&mut self) {
        let path = self.folder.path().join("log");
        let log = File::create(&path).unwrap();
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/server"));
        command.arg("mariadb").arg(self.folder.path()).args([&self.port.to_string(), PASSWORD]).args(&self.options);
        let child = self.child.insert(command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
        loop {
            let log = std::fs::read_to_string(&path).unwrap();
            if log.contains("ready for connections") {
                return;
            }
            assert!(child.try_wait().unwrap().is_none(), "the server did not start:\n{log}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// Ends it with SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }
}

impl Drop for OwnServer {
    fn drop(&mut self) {
        self.kill();
    }
}
