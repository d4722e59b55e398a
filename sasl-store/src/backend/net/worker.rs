//! A runtime of the store's own, so that it needs none from its caller and outlives any.

use std::sync::mpsc;

use sasl_core::task::is_blocking;
use sasl_core::{Error, ErrorKind, Result};
use tokio::runtime::{Builder, Handle, Runtime};

/// One thread that drives a store's connections.
pub(super) struct Worker {
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Worker {
    pub(super) fn start() -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(1).thread_name("saslkit-store");
        let runtime = builder.enable_all().build()?;
        Ok(Self {
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
        })
    }

    /// Runs `work` to its end, even if the caller gives up. An async caller holds no thread
    /// meanwhile.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        if is_blocking().await {
            return self.run_blocking(work);
        }
        self.handle.spawn(work).await.map_err(|_| panicked())?
    }

    /// Waits for `work`. Unlike `block_on`, this is allowed on a thread of another runtime.
    pub(super) fn run_blocking<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = mpsc::sync_channel(1);
        self.handle.spawn(async move { sender.send(work.await) });
        receiver.recv().map_err(|_| panicked())?
    }

    /// Drops a connection, whose driver may start a task on whichever runtime is current.
    pub(super) fn discard<T>(&self, connection: T) {
        let _current = self.handle.enter();
        drop(connection);
    }
}

fn panicked() -> Error {
    Error::new(ErrorKind::Temporary, "the store's driver panicked")
}

impl Drop for Worker {
    /// A plain drop would wait, which panics in async code.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
