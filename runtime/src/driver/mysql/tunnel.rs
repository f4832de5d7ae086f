//! TLS to a MySQL server whose CA was given.
//!
//! The `mysql` crate trusts the public CAs beside any other, and takes no socket but its own. So here it connects to a
//! private Unix socket, and two threads carry its bytes over a TLS connection that Rowsmith has checked.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError, mpsc};

use rustls::{ClientConnection, StreamOwned};

use crate::driver::server::{Host, NOT_RUNNING};
use crate::driver::tls::{self, Tls};

/// In the second byte of the capabilities.
const CLIENT_SSL: u8 = 0x08;

/// The way in. It is gone when this is dropped, and a connection that was made stays.
pub(super) struct Entrance {
    folder: PathBuf,
    failure: mpsc::Receiver<String>,
}

impl Entrance {
    pub fn open(host: &Host<'_>) -> Result<Self, String> {
        let server = host.open_tcp().map_err(|error| format!("{error}{NOT_RUNNING}"))?;
        let folder = std::env::temp_dir()
            .join(format!("rowsmith-{:016x}", std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ())));
        let unusable =
            |error: io::Error| format!("TLS with a CA needs a socket in the folder for temporary files: {error}");
        std::fs::DirBuilder::new().mode(0o700).create(&folder).map_err(unusable)?;
        let (report, failure) = mpsc::channel();
        let entrance = Self { folder, failure };
        let listener = UnixListener::bind(entrance.path()).map_err(unusable)?;
        let tls = host.settings.tls.clone();
        let name = host.name.to_owned();
        let run = move || {
            let Ok((mut client, _)) = listener.accept() else { return };
            drop(listener);
            match log_in(&mut client, server, &tls, &name) {
                Ok(secured) => carry(&client, secured),
                // That is sent before the client's socket closes.
                Err(reason) => drop(report.send(reason)),
            }
        };
        std::thread::Builder::new().name("rowsmith-tls".to_owned()).spawn(run).map_err(|error| error.to_string())?;
        Ok(entrance)
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join("socket")
    }

    /// Why the tunnel has closed, if it has.
    pub fn failure(&self) -> Option<String> {
        self.failure.try_recv().ok()
    }
}

impl Drop for Entrance {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.folder);
    }
}

struct Packet {
    number: u8,
    body: Vec<u8>,
}

impl Packet {
    fn read(from: &mut impl Read) -> Result<Self, String> {
        let mut header = [0; 4];
        from.read_exact(&mut header).map_err(|error| error.to_string())?;
        let mut body = vec![0; u32::from_le_bytes([header[0], header[1], header[2], 0]) as usize];
        from.read_exact(&mut body).map_err(|error| error.to_string())?;
        Ok(Self { number: header[3], body })
    }

    fn write(to: &mut impl Write, number: u8, body: &[u8]) -> Result<(), String> {
        let [low, middle, high, _] = (body.len() as u32).to_le_bytes();
        to.write_all(&[&[low, middle, high, number], body].concat())
            .and_then(|()| to.flush())
            .map_err(|error| error.to_string())
    }
}

/// After the greeting's version and its 13 further bytes come the capabilities.
fn offers_tls(greeting: &[u8]) -> bool {
    let version_end = greeting.iter().position(|byte| *byte == 0);
    version_end.and_then(|end| greeting.get(end + 15)).is_some_and(|capabilities| capabilities & CLIENT_SSL != 0)
}

/// Puts the request for TLS before the client's login. That is one packet more, so the numbers differ until the end.
fn log_in(
    client: &mut UnixStream,
    mut server: TcpStream,
    tls: &Tls,
    name: &str,
) -> Result<StreamOwned<ClientConnection, TcpStream>, String> {
    let greeting = Packet::read(&mut server)?;
    if let [0xff, _, _, message @ ..] = greeting.body.as_slice() {
        return Err(String::from_utf8_lossy(message).into_owned());
    } else if !offers_tls(&greeting.body) {
        return Err(tls::NOT_OFFERED.to_owned());
    }
    Packet::write(client, greeting.number, &greeting.body)?;
    let mut said = Packet::read(client)?;
    let request = said.body.get_mut(..32).ok_or("the driver's login is cut short")?;
    request[1] |= CLIENT_SSL;
    Packet::write(&mut server, said.number, request)?;
    let mut secured = tls::rustls::secure(tls, name, server)?;
    loop {
        Packet::write(&mut secured, said.number.wrapping_add(1), &said.body)?;
        loop {
            let answer = Packet::read(&mut secured)?;
            Packet::write(client, answer.number.wrapping_sub(1), &answer.body)?;
            match answer.body.as_slice() {
                [0 | 0xff, ..] => return Ok(secured),
                // The password was in the server's cache, and its OK follows.
                [1, 3] => {}
                _ => break,
            }
        }
        said = Packet::read(client)?;
    }
}

/// Until either side closes.
fn carry(client: &UnixStream, secured: StreamOwned<ClientConnection, TcpStream>) {
    let (mut session, server) = secured.into_parts();
    session.set_buffer_limit(None);
    // A connection may sit idle. The driver keeps the time where it waits for an answer.
    let _ = server.set_read_timeout(None);
    let session = Mutex::new(session);
    let pump = |from: &mut dyn Read, to: &mut dyn Write, convert: Convert| {
        let mut buffer = vec![0; 64 * 1024];
        let mut converted = Vec::new();
        loop {
            let length = match from.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => break,
                Ok(length) => length,
            };
            converted.clear();
            let done =
                convert(&mut session.lock().unwrap_or_else(PoisonError::into_inner), &buffer[..length], &mut converted);
            if to.write_all(&converted).and(done).is_err() {
                break;
            }
        }
        let _ = client.shutdown(Shutdown::Both);
        let _ = server.shutdown(Shutdown::Both);
    };
    std::thread::scope(|scope| {
        let answers = std::thread::Builder::new().name("rowsmith-tls".to_owned());
        if answers.spawn_scoped(scope, || pump(&mut &server, &mut &*client, decrypt)).is_ok() {
            pump(&mut &*client, &mut &server, encrypt);
        }
    });
}

type Convert = fn(&mut ClientConnection, &[u8], &mut Vec<u8>) -> io::Result<()>;

fn encrypt(session: &mut ClientConnection, plain: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    session.writer().write_all(plain)?;
    while session.wants_write() {
        session.write_tls(out)?;
    }
    Ok(())
}

fn decrypt(session: &mut ClientConnection, mut received: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    while !received.is_empty() && session.read_tls(&mut received)? > 0 {
        let state = session.process_new_packets().map_err(io::Error::other)?;
        let start = out.len();
        out.resize(start + state.plaintext_bytes_to_read(), 0);
        session.reader().read_exact(&mut out[start..])?;
    }
    Ok(())
}
