//! `play`: frames through the frame ring.

mod film;
mod progress;
mod sender;
mod y4m;

use std::thread;
use std::time::Duration;

use hdcp_client::{Code, Endpoint, Fault, Keeper, Protection};
use tokio::sync::oneshot;

use crate::cli::Play;
use crate::output::print_json;
use crate::protect::{self, AUTHENTICATION};
use film::Film;
use progress::Progress;
use sender::Sender;

pub(crate) use film::describe;

/// What a port that is failing already is given.
const ONE_MORE_ATTEMPT: Duration = Duration::from_secs(2);

pub(crate) async fn run(endpoint: &Endpoint, options: Play, json: bool) -> Result<(), Fault> {
    let (film, size) = Film::open(&options)?;
    let mut descriptor = describe(size)?;
    descriptor.stream_id = options.stream;
    descriptor.least_type = options.least_type.or(options.protect.then_some(0));
    let frame_bytes = descriptor.byte_len() as u64;

    let keeper = Keeper::connect(endpoint).await?;
    let port = &options.port;
    // The ring comes first: on a real bus, nothing is `enabled` without one.
    let open =
        |client: hdcp_client::Client| async move { client.open_stream(port, 1, frame_bytes).await };
    let ring = keeper.call(open).await?;
    let _lease = match descriptor.least_type.filter(|_| options.protect) {
        Some(content_type) => Some(keeper.protect(port, content_type).await?),
        None => None,
    };
    wait_for_link(&keeper, &options).await?;

    let patience = options.timeout.unwrap_or(AUTHENTICATION);
    let mut sender = Sender {
        keeper: keeper.clone(),
        ring,
        descriptor,
        options,
        progress: Progress::new(frame_bytes),
    };
    // Reads and answers block, and the keeper must run on.
    let (done, finished) = oneshot::channel();
    thread::spawn(move || {
        let result = sender.send(film, size);
        sender.progress.erase();
        let _ = done.send(result.map(|()| sender.progress));
    });
    let progress = tokio::select! {
        result = finished => result.expect("the sender's thread has panicked")?,
        fault = absence(&keeper, patience) => return Err(fault),
    };
    if json {
        print_json(&progress.json());
    } else {
        say!("{}", progress.line());
    }
    Ok(())
}

async fn wait_for_link(keeper: &Keeper, options: &Play) -> Result<(), Fault> {
    let port = &options.port;
    if !protect::wait_for_sink(keeper, port, options.timeout).await? {
        keeper.wait_until_protected(port, 0, Duration::ZERO).await?;
    }
    let status = keeper.status();
    let state = status.port(port)?;
    if state.protection != Protection::Desired {
        return Ok(());
    }
    let error = state.last_error.as_ref();
    let failing = error.is_some_and(|fault| !matches!(fault.code, Code::Unplugged | Code::NoVideo));
    let timeout = options.timeout.or(failing.then_some(ONE_MORE_ATTEMPT));
    let waited = protect::wait(keeper, port, 0, timeout).await;
    waited.map_err(|fault| fault.about("frames are withheld"))
}

/// Returns once the daemon has been away for `patience`. A frozen one answers no frame.
async fn absence(keeper: &Keeper, patience: Duration) -> Fault {
    let mut changes = keeper.subscribe();
    loop {
        let change = changes.changed();
        match keeper.client() {
            Ok(_) => drop(change.await),
            Err(fault) => {
                if tokio::time::timeout(patience, change).await.is_err() {
                    return fault;
                }
            }
        }
    }
}
