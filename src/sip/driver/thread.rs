//! The proxy's own thread. There, no flood of HTTP requests keeps a call waiting, and a datagram
//! wakes one thread where a shared runtime would wake two.

use std::io;

use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// The thread ends when this is dropped.
pub struct OwnRuntime {
    handle: Handle,
    _stop: oneshot::Sender<()>,
}

impl OwnRuntime {
    pub fn new() -> io::Result<Self> {
        let (runtime, (stop, stopped)) =
            (Builder::new_current_thread().enable_all().build()?, oneshot::channel());
        let handle = runtime.handle().clone();
        std::thread::Builder::new().name("sip".into()).spawn(move || drop(runtime.block_on(stopped)))?;
        Ok(Self { handle, _stop: stop })
    }

    pub fn within<T>(&self, work: impl FnOnce() -> T) -> T {
        let _entered = self.handle.enter();
        work()
    }

    pub async fn run(self, work: impl Future<Output = ()> + Send + 'static) {
        if let Err(error) = self.handle.spawn(work).await {
            std::panic::resume_unwind(error.into_panic());
        }
    }
}
