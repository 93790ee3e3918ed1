//! Waiting: for a condition, or for a future from code that cannot await.

use std::{
    panic,
    sync::LazyLock,
    thread,
    time::{Duration, Instant},
};

use tokio::runtime::{Builder, Handle, Runtime};

/// How long a wait may take. It only turns a hang into a failure, so it is generous.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until the probe gives a value. Panics with `what` if it never does.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe().await {
            return value;
        }
        let waited = start.elapsed();
        assert!(waited < PATIENCE, "gave up waiting for {what}");
        let pause = (waited / 10).clamp(Duration::from_millis(2), Duration::from_millis(200));
        tokio::time::sleep(pause).await;
    }
}

/// It lasts as long as the process, and goes on while a test's own is held up by a destructor.
pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let runtime = Builder::new_multi_thread().enable_all().build();
    runtime.expect("a tokio runtime")
});

/// Runs a future to its end from a plain `#[test]`.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

/// [`block_on`] for destructors, which may run inside another runtime.
pub(crate) fn block_on_anywhere<T: Send>(work: impl AsyncFnOnce() -> T + Send) -> T {
    if Handle::try_current().is_err() {
        return block_on(work());
    }
    thread::scope(|scope| scope.spawn(|| block_on(work())).join())
        .unwrap_or_else(|cause| panic::resume_unwind(cause))
}
