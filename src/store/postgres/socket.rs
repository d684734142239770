//! The URL's options for the TCP socket. The driver would apply them only to a socket of its own making.

use std::io;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;

/// `None` leaves a value to the system.
#[derive(Clone, Copy)]
pub(super) struct SocketOptions {
    keepalives: bool,
    idle_seconds: Option<u32>,
    interval_seconds: Option<u32>,
    count: Option<u32>,
    user_timeout_millis: Option<u32>,
}

impl Default for SocketOptions {
    /// A dead path is noticed within a minute, where the system would take over two hours.
    fn default() -> Self {
        Self {
            keepalives: true,
            idle_seconds: Some(30),
            interval_seconds: Some(10),
            count: Some(3),
            user_timeout_millis: None,
        }
    }
}

impl SocketOptions {
    /// Takes an option by the name that libpq gives it. Returns whether it is one of ours.
    pub fn set(&mut self, name: &str, value: &str) -> Result<bool, String> {
        // The maxima are those of Linux. As in libpq, zero or less leaves the value to the system.
        let number = |maximum: u32| match value.parse::<i64>() {
            Ok(..=0) => Ok(None),
            Ok(number) if number <= maximum.into() => Ok(u32::try_from(number).ok()),
            _ => Err(format!("the option {name} must be a whole number up to {maximum}")),
        };
        match name {
            "keepalives" => self.keepalives = number(u32::MAX)?.is_some(),
            "keepalives_idle" => self.idle_seconds = number(32767)?,
            "keepalives_interval" => self.interval_seconds = number(32767)?,
            "keepalives_count" | "keepalives_retries" => self.count = number(127)?,
            "tcp_user_timeout" => self.user_timeout_millis = number(i32::MAX.unsigned_abs())?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn apply(&self, stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let socket = SockRef::from(stream);
        #[cfg(target_os = "linux")]
        if let Some(millis) = self.user_timeout_millis {
            socket.set_tcp_user_timeout(Some(Duration::from_millis(millis.into())))?;
        }
        if !self.keepalives {
            return Ok(());
        }
        let mut keepalive = TcpKeepalive::new();
        if let Some(seconds) = self.idle_seconds {
            keepalive = keepalive.with_time(Duration::from_secs(seconds.into()));
        }
        if let Some(seconds) = self.interval_seconds {
            keepalive = keepalive.with_interval(Duration::from_secs(seconds.into()));
        }
        if let Some(count) = self.count {
            keepalive = keepalive.with_retries(count);
        }
        socket.set_tcp_keepalive(&keepalive)
    }
}
