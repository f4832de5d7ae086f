//! Runs the client of the `postgres` crate, which is `tokio-postgres`, over a blocking socket.
//!
//! The `postgres` crate gives each connection a tokio runtime, which panics when it is used or dropped inside
//! another one, and which has no timeouts. Here a future is polled until only the server can move it on, and then
//! one read is allowed to block.

use std::io::{self, Read, Write};
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};
use tokio_postgres::{Client, Config, Connection, Error};

use super::wire::Wire;

pub(super) trait Socket: Read + Write + Send {}

impl<T: Read + Write + Send> Socket for T {}

/// What the transport shares with the socket, which the crate owns.
#[derive(Default)]
struct Shared {
    woken: AtomicBool,
    may_block: AtomicBool,
    wire: Mutex<Wire>,
}

impl Shared {
    fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.woken.store(true, Relaxed);
    }
}

struct Pipe {
    socket: Box<dyn Socket>,
    shared: Arc<Shared>,
    /// What was received and changed, and is yet to be read.
    changed: Vec<u8>,
    end_point: Option<Vec<u8>>,
}

/// The socket is encrypted already, if it is to be. The crate is told that it does that here, since only then does it
/// ask what to bind the login to.
struct AsItIs;

impl TlsConnect<Pipe> for AsItIs {
    type Stream = Pipe;
    type Error = io::Error;
    type Future = std::future::Ready<io::Result<Pipe>>;

    fn connect(self, pipe: Pipe) -> Self::Future {
        std::future::ready(Ok(pipe))
    }
}

impl TlsStream for Pipe {
    fn channel_binding(&self) -> ChannelBinding {
        self.end_point.clone().map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

/// A socket with a timeout is interrupted by any signal.
fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> Poll<io::Result<T>> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            done => return Poll::Ready(done),
        }
    }
}

impl AsyncRead for Pipe {
    fn poll_read(mut self: Pin<&mut Self>, _: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        const MOST: usize = 16 * 1024;
        let Self { socket, shared, changed, .. } = &mut *self;
        if changed.is_empty() {
            if !shared.may_block.swap(false, Relaxed) {
                return Poll::Pending;
            }
            let room = buffer.initialize_unfilled_to(buffer.remaining().min(MOST));
            let length = ready!(uninterrupted(|| socket.read(room)))?;
            let mut wire = shared.wire();
            wire.receive(&room[..length], changed);
            if wire.renaming.is_none() || length == 0 {
                buffer.advance(length);
                return Poll::Ready(Ok(()));
            }
        }
        let length = changed.len().min(buffer.remaining());
        buffer.put_slice(&changed[..length]);
        changed.drain(..length);
        // Nothing would mean that the socket was closed.
        if length == 0 { Poll::Pending } else { Poll::Ready(Ok(())) }
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let renamed = self.shared.wire().renaming.as_mut().map(|renaming| renaming.send(bytes));
        match renamed {
            Some(renamed) => Poll::Ready(self.socket.write_all(&renamed).map(|()| bytes.len())),
            None => uninterrupted(|| self.socket.write(bytes)),
        }
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        uninterrupted(|| self.socket.flush())
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

pub(super) struct Transport {
    /// `None` once it has ended, after which every request of the client fails.
    connection: Option<Connection<Pipe, Pipe>>,
    shared: Arc<Shared>,
    waker: Waker,
}

impl Transport {
    /// Logs in.
    pub fn open(
        mut config: Config,
        socket: Box<dyn Socket>,
        end_point: Option<Vec<u8>>,
    ) -> Result<(Client, Self), Error> {
        config.ssl_mode(SslMode::Require).ssl_negotiation(SslNegotiation::Direct);
        let shared = Arc::new(Shared::default());
        let pipe = Pipe { socket, shared: Arc::clone(&shared), changed: Vec::new(), end_point };
        let mut transport = Self { connection: None, waker: Arc::clone(&shared).into(), shared };
        let (client, connection) = transport.wait(config.connect_raw(pipe, AsItIs))?;
        transport.connection = Some(connection);
        Ok((client, transport))
    }

    pub fn wire(&self) -> MutexGuard<'_, Wire> {
        self.shared.wire()
    }

    pub fn wait<T>(&mut self, future: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let mut future = pin!(future);
        loop {
            self.shared.woken.store(false, Relaxed);
            if let Poll::Ready(done) = future.as_mut().poll(&mut Context::from_waker(&self.waker)) {
                return done;
            }
            self.exchange()?;
            if !self.shared.woken.load(Relaxed) {
                self.shared.may_block.store(true, Relaxed);
                self.exchange()?;
                // The crate reads no further while rows wait to be taken. If it needs a later answer before it takes
                // them, as it does for a type that it has never met, nothing would ever move again.
                if self.connection.is_some() && self.shared.may_block.load(Relaxed) && !self.shared.woken.load(Relaxed)
                {
                    self.connection = None;
                }
            }
        }
    }

    /// Sends what is to be sent, and passes on what was received.
    fn exchange(&mut self) -> Result<(), Error> {
        while let Some(connection) = &mut self.connection {
            match connection.poll_message(&mut Context::from_waker(&self.waker)) {
                Poll::Pending => break,
                Poll::Ready(Some(Ok(_notice))) => {}
                Poll::Ready(end) => {
                    self.connection = None;
                    end.transpose()?;
                }
            }
        }
        Ok(())
    }
}

// With its client gone, the connection says goodbye.
impl Drop for Transport {
    fn drop(&mut self) {
        let _ = self.exchange();
    }
}
