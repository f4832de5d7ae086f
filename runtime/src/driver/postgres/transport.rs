//! Runs the client of the `postgres` crate, which is `tokio-postgres`, over a blocking socket.
//!
//! The `postgres` crate gives each connection a tokio runtime, which panics when it is used or dropped inside
//! another one, and which has no timeouts. Here a future is polled until only the server can move it on, and then
//! one read is allowed to block.

use std::io::{self, Read, Write};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::tls::NoTlsStream;
use tokio_postgres::{Client, Config, Connection, Error, NoTls};

pub(super) trait Socket: Read + Write + Send {}

impl<T: Read + Write + Send> Socket for T {}

#[derive(Default)]
struct Signals {
    woken: AtomicBool,
    may_block: AtomicBool,
}

impl Wake for Signals {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.woken.store(true, Relaxed);
    }
}

struct Pipe {
    socket: Box<dyn Socket>,
    signals: Arc<Signals>,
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
        if !self.signals.may_block.swap(false, Relaxed) {
            return Poll::Pending;
        }
        let room = buffer.initialize_unfilled_to(buffer.remaining().min(MOST));
        uninterrupted(|| self.socket.read(room)).map_ok(|length| buffer.advance(length))
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        uninterrupted(|| self.socket.write(bytes))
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
    connection: Option<Connection<Pipe, NoTlsStream>>,
    signals: Arc<Signals>,
    waker: Waker,
}

impl Transport {
    /// Logs in. The socket is encrypted already, if it is to be.
    pub fn open(config: &Config, socket: Box<dyn Socket>) -> Result<(Client, Self), Error> {
        let signals = Arc::new(Signals::default());
        let pipe = Pipe { socket, signals: Arc::clone(&signals) };
        let mut transport = Self { connection: None, waker: Arc::clone(&signals).into(), signals };
        let (client, connection) = transport.wait(config.connect_raw(pipe, NoTls))?;
        transport.connection = Some(connection);
        Ok((client, transport))
    }

    pub fn wait<T>(&mut self, future: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let mut future = pin!(future);
        loop {
            self.signals.woken.store(false, Relaxed);
            if let Poll::Ready(done) = future.as_mut().poll(&mut Context::from_waker(&self.waker)) {
                return done;
            }
            self.exchange()?;
            if !self.signals.woken.load(Relaxed) {
                self.signals.may_block.store(true, Relaxed);
                self.exchange()?;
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
