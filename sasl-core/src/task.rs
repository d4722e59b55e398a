//! Writing code once for blocking and async callers.
//!
//! An `async fn` that awaits nothing but [`unblock`] and sessions serves both. An async caller
//! awaits it, and the slow parts move to another thread. A blocking caller gives it to
//! [`run_blocking`], and they run in place, with no runtime.
//!
//! ```
//! # use sasl_core as saslkit;
//! use saslkit::task::{run_blocking, unblock};
//!
//! async fn slow_sum() -> saslkit::Result<u32> {
//!     unblock(|| Ok((1..=100).sum())).await
//! }
//!
//! assert_eq!(run_blocking(slow_sum())?, 5050);
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! [`unblock`] knows that it is under [`run_blocking`] by the waker that it is polled with. A
//! combinator with wakers of its own, such as `FuturesUnordered`, hides that waker, and the call
//! then fails as misuse. Await one thing after another instead.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};

/// A future behind a pointer, as the session traits return.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Runs a future to its end on this thread, doing the work of each [`unblock`] in place.
///
/// # Errors
///
/// The future's own, or [`Misuse`](ErrorKind::Misuse) if it waits for anything else.
pub fn run_blocking<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    match pin!(future).poll(&mut Context::from_waker(&BLOCKING)) {
        Poll::Ready(result) => result,
        Poll::Pending => Err(needs_runtime()),
    }
}

/// Runs work that blocks or computes for long, without stalling an async caller's thread.
///
/// Under [`run_blocking`] the work runs in place. Otherwise it runs on tokio's blocking pool (with
/// the `tokio` feature, inside a runtime) or on the `blocking` crate's pool of at most 500 threads,
/// and goes on to its end even if the future is dropped.
///
/// # Errors
///
/// The work's own, or [`Temporary`](ErrorKind::Temporary) if it could not be run to its end on
/// another thread.
pub async fn unblock<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if is_blocking().await {
        return work();
    }
    on_pool(work).await.unwrap_or_else(|| {
        let text = "blocking work panicked, or its runtime was shut down";
        Err(Error::new(ErrorKind::Temporary, text))
    })
}

/// Waits, under any runtime or none. Under [`run_blocking`] the thread sleeps.
pub async fn sleep(duration: Duration) {
    if is_blocking().await {
        std::thread::sleep(duration);
    } else {
        futures_timer::Delay::new(duration).await;
    }
}

/// Whether [`run_blocking`] is what polls the current future. Code that waits for a thread of its
/// own must then block, and can otherwise await that thread without holding another.
pub async fn is_blocking() -> bool {
    poll_fn(|cx| Poll::Ready(cx.waker().data() == BLOCKING.data())).await
}

pub(crate) fn needs_runtime() -> Error {
    Error::misuse("a blocking call met an async callback; use the method that ends in `_async`")
}

/// Does nothing, like [`Waker::noop`], but has an address by which it can be recognized.
static BLOCKING: LazyLock<Waker> = LazyLock::new(|| {
    /// The byte is never freed, so no other waker's data can have its address.
    struct Marker(#[expect(dead_code)] u8);
    impl Wake for Marker {
        fn wake(self: Arc<Self>) {}
    }
    Arc::new(Marker(0)).into()
});

async fn on_pool<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    #[cfg(feature = "tokio")]
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        return runtime.spawn_blocking(work).await.ok();
    }
    let task = blocking::unblock(|| catch_unwind(AssertUnwindSafe(work)).ok());
    DetachOnDrop(Some(task)).0.as_mut()?.await
}

/// Dropping the pool's task itself would cancel work that has not begun.
struct DetachOnDrop<T>(Option<blocking::Task<T>>);

impl<T> Drop for DetachOnDrop<T> {
    fn drop(&mut self) {
        if let Some(task) = self.0.take() {
            task.detach();
        }
    }
}
