//! Calls that may wait for the disk. They must not use up a peer's room for other calls.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use tokio::sync::Semaphore;
use zbus::message::Header;

/// A call that takes longer gives up its room.
const PROMPT: Duration = Duration::from_millis(2);
/// Slow calls are refused while those that wait hold this much.
const MAX_WAITING_BYTES: usize = 4 << 20;
/// So that at most 64 wait.
const LEAST_CALL_BYTES: usize = 64 << 10;

/// The slow calls of one connection.
#[derive(Debug, Default)]
pub(super) struct SlowCalls {
    /// The peer's room for calls. A bus has limits of its own.
    room: Option<Arc<Semaphore>>,
    waiting_bytes: AtomicUsize,
}

impl SlowCalls {
    pub(super) fn of_peer(room: Arc<Semaphore>) -> Self {
        Self {
            room: Some(room),
            ..Self::default()
        }
    }

    pub(super) async fn run<T>(
        &self,
        header: &Header<'_>,
        call: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        let Some(room) = &self.room else {
            return call.await;
        };
        if self.waiting_bytes.load(Relaxed) >= MAX_WAITING_BYTES {
            let facts = "too many calls on this connection are waiting for the daemon's disk";
            return Err(Fault::new(Code::LimitReached, facts).with_hint(
                "Wait for their answers. If none comes, check the state folder's disk.",
            ));
        }
        let mut call = pin!(call);
        if let Ok(result) = tokio::time::timeout(PROMPT, &mut call).await {
            return result;
        }
        let bytes = LEAST_CALL_BYTES.max(header.primary().body_len() as usize);
        self.waiting_bytes.fetch_add(bytes, Relaxed);
        room.add_permits(1);
        let result = call.await;
        // Its reply gives the room back, as every reply does.
        if let Ok(place) = room.acquire().await {
            place.forget();
        }
        self.waiting_bytes.fetch_sub(bytes, Relaxed);
        result
    }
}
