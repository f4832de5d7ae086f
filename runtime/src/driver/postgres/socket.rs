//! From an address to a socket, which blocks or is awaited. The TLS is above that, and the same for both.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::driver::server::{Host, NOT_RUNNING};
use crate::driver::{ChannelBinding, TlsMode, tls};

/// One that is awaited fails with `WouldBlock` where it would block, and wakes its waker when it no longer would.
pub(super) trait Socket: Read + Write + Send {
    #[cfg(feature = "tokio")]
    fn into_awaited(self: Box<Self>, waker: std::task::Waker) -> io::Result<Box<dyn Socket>>;
}

/// A socket on which nothing but the TLS has been agreed yet.
pub(super) struct Reached {
    pub socket: Box<dyn Socket>,
    pub is_encrypted: bool,
    /// What a login is bound to.
    pub end_point: Option<Vec<u8>>,
}

pub(super) fn reach(host: &Host<'_>, mode: TlsMode) -> Result<Reached, String> {
    let unreachable = |error: io::Error| format!("{error}{NOT_RUNNING}");
    let plain = |socket: Box<dyn Socket>| Reached { socket, is_encrypted: false, end_point: None };
    if let Some(path) = host.socket() {
        return local(path, host.port, host.settings.silence()).map(plain).map_err(unreachable);
    }
    let mut socket = host.open_tcp().map_err(unreachable)?;
    match mode != TlsMode::Disable && offers_tls(&mut socket).map_err(unreachable)? {
        #[cfg(feature = "tls")]
        true => match tls::rustls::secure(&host.settings.tls, host.name, socket) {
            Ok(stream) => {
                let certificate = stream.conn.peer_certificates().and_then(<[_]>::first);
                let is_bound = host.settings.tls.channel_binding != ChannelBinding::Disable;
                let end_point = certificate.filter(|_| is_bound).and_then(tls::certificate::end_point);
                let stream = rustls::StreamOwned::new(stream.conn, Box::new(stream.sock) as Box<dyn Socket>);
                Ok(Reached { socket: Box::new(stream), is_encrypted: true, end_point })
            }
            Err(_) if mode == TlsMode::Prefer => reach(host, TlsMode::Disable),
            Err(reason) => Err(reason),
        },
        _ if mode > TlsMode::Prefer => Err(tls::NOT_OFFERED.to_owned()),
        _ => Ok(plain(Box::new(socket))),
    }
}

/// Exactly one byte is read, so that nothing which came in plain can pass for encrypted.
fn offers_tls(socket: &mut TcpStream) -> io::Result<bool> {
    const REQUEST: [u8; 8] = (8 << 32 | 80_877_103_u64).to_be_bytes();
    let mut answer = [0];
    socket.write_all(&REQUEST).and_then(|()| socket.read_exact(&mut answer)).map(|()| answer == *b"S")
}

/// `path` is the socket, or its folder.
#[cfg(unix)]
fn local(path: &str, port: u16, silence: Option<Duration>) -> io::Result<Box<dyn Socket>> {
    let path = std::path::Path::new(path);
    let path = if path.is_dir() { path.join(format!(".s.PGSQL.{port}")) } else { path.to_owned() };
    let socket = std::os::unix::net::UnixStream::connect(path)?;
    socket.set_read_timeout(silence).and(socket.set_write_timeout(silence))?;
    Ok(Box::new(socket))
}

#[cfg(not(unix))]
fn local(_path: &str, _port: u16, _silence: Option<Duration>) -> io::Result<Box<dyn Socket>> {
    Err(io::Error::other("this system has no Unix sockets"))
}

impl Socket for TcpStream {
    #[cfg(feature = "tokio")]
    fn into_awaited(self: Box<Self>, waker: std::task::Waker) -> io::Result<Box<dyn Socket>> {
        self.set_nonblocking(true)?;
        Ok(Box::new(awaited::Awaited { stream: tokio::net::TcpStream::from_std(*self)?, waker }))
    }
}

#[cfg(unix)]
impl Socket for std::os::unix::net::UnixStream {
    #[cfg(feature = "tokio")]
    fn into_awaited(self: Box<Self>, waker: std::task::Waker) -> io::Result<Box<dyn Socket>> {
        self.set_nonblocking(true)?;
        Ok(Box::new(awaited::Awaited { stream: tokio::net::UnixStream::from_std(*self)?, waker }))
    }
}

#[cfg(feature = "tls")]
impl Socket for rustls::StreamOwned<rustls::ClientConnection, Box<dyn Socket>> {
    #[cfg(feature = "tokio")]
    fn into_awaited(self: Box<Self>, waker: std::task::Waker) -> io::Result<Box<dyn Socket>> {
        Ok(Box::new(Self::new(self.conn, self.sock.into_awaited(waker)?)))
    }
}

#[cfg(feature = "tokio")]
mod awaited {
    use std::io::{self, Read, Write};
    use std::pin::Pin;
    use std::task::{Context, Poll, Waker};

    use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

    use super::Socket;

    pub struct Awaited<S> {
        pub stream: S,
        pub waker: Waker,
    }

    fn at_once<T>(polled: Poll<io::Result<T>>) -> io::Result<T> {
        match polled {
            Poll::Ready(done) => done,
            Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
        }
    }

    impl<S: AsyncRead + Unpin> Read for Awaited<S> {
        fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
            let mut room = ReadBuf::new(room);
            at_once(Pin::new(&mut self.stream).poll_read(&mut Context::from_waker(&self.waker), &mut room))?;
            Ok(room.filled().len())
        }
    }

    impl<S: AsyncWrite + Unpin> Write for Awaited<S> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            at_once(Pin::new(&mut self.stream).poll_write(&mut Context::from_waker(&self.waker), bytes))
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl<S: AsyncRead + AsyncWrite + Unpin + Send + 'static> Socket for Awaited<S> {
        fn into_awaited(self: Box<Self>, waker: Waker) -> io::Result<Box<dyn Socket>> {
            Ok(Box::new(Self { waker, ..*self }))
        }
    }
}
