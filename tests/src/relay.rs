//! A relay on loopback between a client and a test's server, which can cut a connection at a chosen point.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

/// What becomes of the packet at which a connection is cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    Lost,
    Halved,
    Delivered,
}

#[derive(Default)]
struct State {
    /// The packets, in either direction, that pass before the cut.
    plan: Option<(usize, Cut)>,
    round_trips: usize,
    client_spoke_last: bool,
    closed: bool,
}

pub struct Relay {
    /// The server's URL, by way of the relay.
    pub url: String,
    address: String,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub fn to(url: &str) -> Self {
        let server = url.rsplit_once('@').unwrap().1.split('/').next().unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let relay = Self { url: url.replace(&server, &address), address, state: Arc::default() };
        let state = Arc::clone(&relay.state);
        std::thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !state.lock().unwrap().closed) {
                join(client.unwrap(), TcpStream::connect(&server).unwrap(), &state);
            }
        });
        relay
    }

    /// Cuts the connection that carries the packet after so many more.
    pub fn cut_after(&self, packets: usize, how: Cut) {
        self.state.lock().unwrap().plan = Some((packets, how));
    }

    /// Calls off the cut, and says whether it has happened.
    pub fn has_cut(&self) -> bool {
        self.state.lock().unwrap().plan.take().is_none()
    }

    pub fn round_trips(&self) -> usize {
        self.state.lock().unwrap().round_trips
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.lock().unwrap().closed = true;
        let _ = TcpStream::connect(&self.address);
    }
}

/// The client learns of a cut only once the server has dealt with all that it got, so a test can look at once.
fn join(client: TcpStream, server: TcpStream, state: &Arc<Mutex<State>>) {
    let is_cut = Arc::new(AtomicBool::new(false));
    for from_client in [true, false] {
        let client = client.try_clone().unwrap();
        let server = server.try_clone().unwrap();
        let state = Arc::clone(state);
        let is_cut = Arc::clone(&is_cut);
        std::thread::spawn(move || {
            let (mut from, mut to) = if from_client { (&client, &server) } else { (&server, &client) };
            let _ = to.set_nodelay(true);
            let mut buffer = vec![0; 1 << 16];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                if is_cut.load(SeqCst) {
                    continue;
                }
                let cut = state.lock().unwrap().count(from_client);
                is_cut.fetch_or(cut.is_some(), SeqCst);
                let passed = match cut {
                    Some(Cut::Lost) => 0,
                    Some(Cut::Halved) => length / 2,
                    Some(Cut::Delivered) | None => length,
                };
                if to.write_all(&buffer[..passed]).is_err() || cut.is_some() {
                    let _ = server.shutdown(Shutdown::Write);
                }
            }
            let _ = to.shutdown(if from_client { Shutdown::Write } else { Shutdown::Both });
        });
    }
}

impl State {
    fn count(&mut self, from_client: bool) -> Option<Cut> {
        self.round_trips += usize::from(self.client_spoke_last && !from_client);
        self.client_spoke_last = from_client;
        let (left, how) = self.plan?;
        self.plan = left.checked_sub(1).map(|left| (left, how));
        (left == 0).then_some(how)
    }
}
