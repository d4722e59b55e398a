//! Writing code once for blocking and async callers.
//!
//! An `async fn` that awaits nothing but [`unblock`] and sessions serves both. An async caller
//! awaits it, and the slow parts move to another thread. A blocking caller gives it to
//! [`run_blocking`], and they run in place, with no runtime.
//!
//! ```
//! use sasl_core::task::{run_blocking, unblock};
//!
//! async fn slow_sum() -> sasl_core::Result<u32> {
//!     unblock(|| Ok((1..=100).sum())).await
//! }
//!
//! assert_eq!(run_blocking(slow_sum())?, 5050);
//! # Ok::<(), sasl_core::Error>(())
//! ```

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use crate::error::{Error, ErrorKind, Result};

/// A future behind a pointer, as the session traits return.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Runs a future to its end on this thread, doing the work of each [`unblock`] in place.
///
/// # Errors
///
/// The future's own, or [`Misuse`](ErrorKind::Misuse) if it waits for anything else.
#[inline]
pub fn run_blocking<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    run_pinned(pin!(future))
}

/// For a future that is made in place, which saves copying it.
#[inline]
pub(crate) fn run_pinned<T>(future: Pin<&mut impl Future<Output = Result<T>>>) -> Result<T> {
    match future.poll(&mut Context::from_waker(&BLOCKING)) {
        Poll::Ready(result) => result,
        Poll::Pending => Err(needs_runtime()),
    }
}

/// Runs work that blocks or computes for long, without stalling an async caller's thread.
///
/// Under [`run_blocking`] the work runs in place. Otherwise it runs on tokio's blocking pool (with
/// the `tokio` feature, inside a runtime) or on a thread of its own, and goes on to its end even
/// if the future is dropped.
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

    let mailbox = Arc::new(Mutex::new(Mailbox {
        result: None,
        waker: None,
    }));
    let courier = Courier {
        mailbox: Arc::clone(&mailbox),
        result: None,
    };
    spawn(move || courier.deliver(work()));

    poll_fn(|cx| {
        let mut mailbox = mailbox.lock().unwrap_or_else(PoisonError::into_inner);
        mailbox.waker = Some(cx.waker().clone());
        mailbox.result.take().map_or(Poll::Pending, Poll::Ready)
    })
    .await
}

/// Whether [`run_blocking`] is what polls the current future.
#[inline]
pub(crate) fn is_blocking() -> impl Future<Output = bool> {
    poll_fn(|cx| Poll::Ready(cx.waker().data() == BLOCKING.data()))
}

pub(crate) fn needs_runtime() -> Error {
    Error::misuse("a blocking call met an async callback; use the method that ends in `_async`")
}

/// Does nothing, like [`Waker::noop`], but has an address by which it can be recognized.
static BLOCKING: LazyLock<Waker> = LazyLock::new(|| {
    struct Never;
    impl Wake for Never {
        fn wake(self: Arc<Self>) {}
    }
    Arc::new(Never).into()
});

fn spawn(job: impl FnOnce() + Send + 'static) {
    #[cfg(feature = "tokio")]
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn_blocking(job);
        return;
    }
    // A thread that can't start drops the job, whose courier then reports the failure.
    let _ = std::thread::Builder::new().spawn(job);
}

struct Mailbox<T> {
    result: Option<Result<T>>,
    waker: Option<Waker>,
}

/// Delivers on drop, so that a job which panics or never runs still wakes its caller.
struct Courier<T> {
    mailbox: Arc<Mutex<Mailbox<T>>>,
    result: Option<Result<T>>,
}

impl<T> Courier<T> {
    fn deliver(mut self, result: Result<T>) {
        self.result = Some(result);
    }
}

impl<T> Drop for Courier<T> {
    fn drop(&mut self) {
        let result = self.result.take().unwrap_or_else(|| {
            let text = "blocking work panicked, or no thread could be started for it";
            Err(Error::new(ErrorKind::Temporary, text))
        });
        let mut mailbox = self.mailbox.lock().unwrap_or_else(PoisonError::into_inner);
        mailbox.result = Some(result);
        let waker = mailbox.waker.take();
        drop(mailbox);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}
