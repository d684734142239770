//! Standard error, behind a bounded queue. Whoever reads the log may stall, and no call may wait for
//! that. So one thread writes, and a line that finds the queue full is dropped and counted.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use tracing_appender::non_blocking::{NonBlocking, NonBlockingBuilder};

/// Lines that found the queue full, or that standard error refused.
pub static DROPPED_LINES: LazyLock<Counter> = LazyLock::new(Counter::default);

/// The weight of the lines that are not written yet. The queue itself only counts lines, and a
/// client can make them long.
static WAITING: AtomicUsize = AtomicUsize::new(0);

/// Takes one whole line with each write, and never waits.
#[derive(Clone)]
pub struct Output(NonBlocking);

/// The writing thread's end. It writes all lines that are waiting with one system call.
struct Sink {
    /// Not `io::Stderr`, whose lock a stalled write would hold against every other thread.
    stderr: Option<File>,
    gathered: Vec<u8>,
    gathered_weight: usize,
    /// How many dropped lines the log has told of.
    told: u64,
}

impl Output {
    pub fn start() -> Self {
        let stderr = io::stderr().as_fd().try_clone_to_owned().ok().map(File::from);
        let sink = Sink { stderr, gathered: Vec::new(), gathered_weight: 0, told: 0 };
        let queue = NonBlockingBuilder::default().buffered_lines_limit(MOST_WEIGHT / LEAST_WEIGHT);
        let (queue, guard) = queue.lossy(true).thread_name("log-writer").finish(sink);
        // If the queue is stalled, the guard's `drop` prints to standard output, which may be the
        // same pipe. `flush` does its job.
        std::mem::forget(guard);
        Self(queue)
    }
}

impl Write for Output {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let add = |waiting: usize| waiting.checked_add(weight(line)).filter(|sum| *sum <= MOST_WEIGHT);
        if WAITING.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add).is_ok() {
            return self.0.write(line);
        }
        DROPPED_LINES.inc();
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Write for Sink {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.gathered.extend_from_slice(line);
        self.gathered_weight += weight(line);
        if self.gathered.len() >= MOST_GATHERED_BYTES {
            self.write_gathered();
        }
        Ok(line.len())
    }

    /// Called whenever the queue has run empty.
    fn flush(&mut self) -> io::Result<()> {
        let dropped = DROPPED_LINES.get();
        if self.write_gathered() && dropped > self.told {
            tracing::warn!(lines = dropped - self.told, "log lines were dropped");
            self.told = dropped;
        }
        Ok(())
    }
}

impl Sink {
    /// Whether all of it was written. A log that cannot be written is no reason to stop serving.
    fn write_gathered(&mut self) -> bool {
        let mut rest = &self.gathered[..];
        while let (Some(stderr), [_, ..]) = (&mut self.stderr, rest) {
            match stderr.write(rest) {
                Ok(written @ 1..) => rest = &rest[written..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Whoever shares the pipe with us may have made it non-blocking.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => std::thread::sleep(PAUSE),
                _ => break,
            }
        }
        let is_written = rest.is_empty();
        DROPPED_LINES.inc_by(memchr::memchr_iter(b'\n', rest).count() as u64);
        self.gathered.clear();
        WAITING.fetch_sub(std::mem::take(&mut self.gathered_weight), Ordering::Relaxed);
        is_written
    }
}

/// Waits until the queue is empty, but not for long. Returns whether it is.
pub fn flush() -> bool {
    let deadline = Instant::now() + LONGEST_FLUSH;
    while WAITING.load(Ordering::Relaxed) > 0 {
        if Instant::now() >= deadline {
            return false;
        }
        std::thread::sleep(PAUSE);
    }
    true
}

fn weight(line: &[u8]) -> usize {
    line.len().max(LEAST_WEIGHT)
}

const MOST_WEIGHT: usize = 8 << 20;
const LEAST_WEIGHT: usize = 256;
const MOST_GATHERED_BYTES: usize = 64 << 10;
const LONGEST_FLUSH: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(2);
