//! Lets the proxy try a decision on its own thread, which is much cheaper than waking another,
//! without ever being held up by one.

use std::cell::Cell;
use std::pin::Pin;

use futures_util::FutureExt;

thread_local!(static IS_ON_FAST_PATH: Cell<bool> = const { Cell::new(false) });

/// Runs `work` up to where it would wait or be slow. `None` if the rest is for another thread.
pub fn attempt<F: Future + ?Sized>(work: Pin<&mut F>) -> Option<F::Output> {
    IS_ON_FAST_PATH.set(true);
    let output = work.now_or_never();
    IS_ON_FAST_PATH.set(false);
    output
}

/// Ends an [`attempt`]. Outside one, it does nothing.
pub async fn slow_work_follows() {
    if IS_ON_FAST_PATH.get() {
        tokio::task::yield_now().await;
    }
}
