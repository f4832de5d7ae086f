//! Runs the client of `tokio-postgres` over a socket that blocks or is awaited, with no task of its own.
//!
//! A request's future and the connection are polled in turn until only the server can move them on. Then one read is
//! allowed to block, or the task waits for the socket. The `postgres` crate would give each connection a tokio runtime,
//! which panics when it is used or dropped inside another one, and which has no timeouts.

use std::io::{self, Read, Write};
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};
use tokio_postgres::{Client, Config, Connection, Error};

use super::socket::Socket;
use super::wire::Wire;
use crate::driver::server::Host;

/// What the transport shares with the socket, which the crate owns.
#[derive(Default)]
pub(super) struct Shared {
    pub is_awaited: bool,
    /// The request has rows, and waits for its receiver.
    pub is_paused: AtomicBool,
    woken: AtomicBool,
    may_block: AtomicBool,
    /// The socket has said that it would block.
    waits_for_socket: AtomicBool,
    has_timed_out: AtomicBool,
    /// The task that waits for the next wake.
    task: Mutex<Option<Waker>>,
    wire: Mutex<Wire>,
}

impl Shared {
    fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn task(&self) -> MutexGuard<'_, Option<Waker>> {
        self.task.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A socket with a timeout is interrupted by any signal, and says `WouldBlock` when the time is up.
    fn attempt<T>(&self, mut call: impl FnMut() -> io::Result<T>) -> Poll<io::Result<T>> {
        loop {
            match call() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock
                        && self.is_awaited
                        && !self.has_timed_out.load(Relaxed) =>
                {
                    self.waits_for_socket.store(true, Relaxed);
                    return Poll::Pending;
                }
                done => return Poll::Ready(done),
            }
        }
    }
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.is_awaited {
            return self.woken.store(true, Relaxed);
        }
        self.woken.store(true, SeqCst);
        let task = self.task().take();
        if let Some(task) = task {
            task.wake();
        }
    }
}

pub(super) struct Pipe {
    socket: Box<dyn Socket>,
    shared: Arc<Shared>,
    /// What was received and changed, and is yet to be read.
    changed: Vec<u8>,
    /// What was written and changed, and how much of that has been sent.
    outgoing: Vec<u8>,
    sent: usize,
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

impl AsyncRead for Pipe {
    fn poll_read(mut self: Pin<&mut Self>, _: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        const MOST: usize = 16 * 1024;
        let Self { socket, shared, changed, .. } = &mut *self;
        while changed.is_empty() {
            if !shared.is_awaited && !shared.may_block.swap(false, Relaxed) {
                return Poll::Pending;
            }
            let room = buffer.initialize_unfilled_to(buffer.remaining().min(MOST));
            let length = ready!(shared.attempt(|| socket.read(room)))?;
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
        Poll::Ready(Ok(()))
    }
}

impl Pipe {
    fn send_outgoing(&mut self) -> Poll<io::Result<()>> {
        while self.sent < self.outgoing.len() {
            match ready!(self.shared.attempt(|| self.socket.write(&self.outgoing[self.sent..])))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                length => self.sent += length,
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let pipe = self.get_mut();
        ready!(pipe.send_outgoing())?;
        let renamed = pipe.shared.wire().renaming.as_mut().map(|renaming| renaming.send(bytes));
        let Some(renamed) = renamed else { return pipe.shared.attempt(|| pipe.socket.write(bytes)) };
        pipe.outgoing = renamed;
        pipe.sent = 0;
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        let pipe = self.get_mut();
        ready!(pipe.send_outgoing())?;
        pipe.shared.attempt(|| pipe.socket.flush())
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

pub(super) struct Transport {
    /// `None` once it has ended, after which every request of the client fails.
    connection: Option<Connection<Pipe, Pipe>>,
    pub shared: Arc<Shared>,
    waker: Waker,
    /// How long the server may say nothing. A socket that blocks keeps that time itself.
    silence: Option<Duration>,
}

impl Transport {
    pub fn over(host: &Host<'_>, socket: Box<dyn Socket>, end_point: Option<Vec<u8>>) -> io::Result<(Self, Pipe)> {
        let shared = Arc::new(Shared { is_awaited: host.runtime.is_some(), ..Shared::default() });
        let waker = Waker::from(Arc::clone(&shared));
        #[cfg(feature = "tokio")]
        let socket = if shared.is_awaited { socket.into_awaited(waker.clone())? } else { socket };
        let pipe =
            Pipe { socket, shared: Arc::clone(&shared), changed: Vec::new(), outgoing: Vec::new(), sent: 0, end_point };
        Ok((Self { connection: None, shared, waker, silence: host.settings.silence() }, pipe))
    }

    pub async fn log_in(&mut self, mut config: Config, pipe: Pipe) -> Result<Client, Error> {
        config.ssl_mode(SslMode::Require).ssl_negotiation(SslNegotiation::Direct);
        let (client, connection) = self.wait(config.connect_raw(pipe, AsItIs)).await?;
        self.connection = Some(connection);
        Ok(client)
    }

    pub fn wire(&self) -> MutexGuard<'_, Wire> {
        self.shared.wire()
    }

    pub async fn wait<T>(&mut self, request: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let mut request = pin!(request);
        loop {
            self.shared.woken.store(false, if self.shared.is_awaited { SeqCst } else { Relaxed });
            self.shared.waits_for_socket.store(false, Relaxed);
            if let Poll::Ready(done) = request.as_mut().poll(&mut Context::from_waker(&self.waker)) {
                return done;
            }
            self.exchange()?;
            if self.shared.woken.load(Relaxed) {
                continue;
            }
            let can_move = match self.shared.is_awaited {
                #[cfg(feature = "tokio")]
                true => self.wait_for_wake().await,
                _ => self.read_blocking()?,
            };
            // The crate reads no further while rows wait to be taken. If it needs a later answer before it takes
            // them, as it does for a type that it has never met, nothing would ever move again.
            if !can_move && !self.shared.woken.load(SeqCst) {
                self.connection = None;
            }
        }
    }

    /// Returns whether the crate did read.
    fn read_blocking(&mut self) -> Result<bool, Error> {
        self.shared.may_block.store(true, Relaxed);
        self.exchange()?;
        Ok(!self.shared.may_block.load(Relaxed))
    }

    /// Returns whether there was anything to wait for.
    #[cfg(feature = "tokio")]
    async fn wait_for_wake(&mut self) -> bool {
        let shared = &*self.shared;
        let is_paused = shared.is_paused.load(Relaxed);
        if !is_paused && !shared.waits_for_socket.load(Relaxed) {
            return false;
        }
        let wake = std::future::poll_fn(|context| {
            if !shared.woken.load(SeqCst) {
                *shared.task() = Some(context.waker().clone());
            }
            if shared.woken.load(SeqCst) { Poll::Ready(()) } else { Poll::Pending }
        });
        match self.silence.filter(|_| !is_paused) {
            Some(silence) => shared.has_timed_out.store(crate::wait::timeout(silence, wake).await.is_none(), Relaxed),
            None => wake.await,
        }
        true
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
