//! Lets the proxy try a decision on its own thread, which is much cheaper than waking another,
//! without ever being held up by one.

use std::cell::Cell;
use std::pin::Pin;

use futures_util::FutureExt;

thread_local!(static IS_IN_HASTE: Cell<bool> = const { Cell::new(false) });

/// Runs `work` up to where it would wait or be slow. `None` if the rest is for another thread.
pub fn attempt<F: Future + ?Sized>(work: Pin<&mut F>) -> Option<F::Output> {
    IS_IN_HASTE.set(true);
    let output = work.now_or_never();
    IS_IN_HASTE.set(false);
    output
}

/// Ends an [`attempt`]. Outside one, it does nothing.
pub async fn slow_work_follows() {
    if IS_IN_HASTE.get() {
        tokio::task::yield_now().await;
    }
}
