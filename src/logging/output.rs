//! Standard error. Each line is written at once, unless lines come so fast that a system call for
//! each would be a good part of our work: then they are gathered for a moment.

use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

/// Takes one whole line with each write.
pub struct Output;

struct State {
    gathered: Vec<u8>,
    /// When the current period began, and the lines since.
    period: Option<(Instant, u32)>,
    was_busy: bool,
}

static STATE: Mutex<State> = Mutex::new(State { gathered: Vec::new(), period: None, was_busy: false });
static HAS_LINES: Condvar = Condvar::new();

impl Write for Output {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = state();
        let (is_busy, is_first) = (state.count(Instant::now()), state.gathered.is_empty());
        state.gathered.extend_from_slice(line);
        if !is_busy || state.gathered.len() >= MOST_BYTES {
            state.write();
        } else if is_first {
            static WRITER: Once = Once::new();
            // Without the thread, the lines wait for the next one or for the end.
            WRITER.call_once(|| {
                drop(std::thread::Builder::new().name("log-writer".into()).spawn(write_gathered))
            });
            HAS_LINES.notify_one();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        state().write();
        Ok(())
    }
}

impl State {
    /// Whether lines are coming fast.
    fn count(&mut self, now: Instant) -> bool {
        let (start, lines) = self.period.get_or_insert((now, 0));
        if now - *start >= PERIOD {
            self.was_busy = *lines >= BUSY_LINES && now - *start < 2 * PERIOD;
            (*start, *lines) = (now, 0);
        }
        *lines += 1;
        self.was_busy
    }

    /// A log that cannot be written is no reason to stop serving.
    fn write(&mut self) {
        let _ = io::stderr().write_all(&self.gathered);
        self.gathered.clear();
    }
}

fn write_gathered() {
    loop {
        drop(HAS_LINES.wait_while(state(), |state| state.gathered.is_empty()));
        std::thread::sleep(LONGEST_WAIT);
        state().write();
    }
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

const PERIOD: Duration = Duration::from_millis(250);
const BUSY_LINES: u32 = 200;
const LONGEST_WAIT: Duration = Duration::from_millis(100);
const MOST_BYTES: usize = 64 << 10;
