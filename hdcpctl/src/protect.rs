//! `protect`: holds a lease.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{ExitCode, ExitStatus};
use std::time::Duration;

use hdcp_client::{Code, Endpoint, Fault, Keeper, PortStatus, Status};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::signal::unix::{SignalKind, signal};

use crate::cli::Protect;
use crate::output::{headline, print_json, printable};
use crate::{files, status, watch};

pub(crate) async fn run(
    endpoint: &Endpoint,
    options: Protect,
    json: bool,
) -> Result<ExitCode, Fault> {
    let (port, content_type) = (options.port.as_str(), options.content.kind);
    let keeper = Keeper::connect(endpoint).await?;
    let _lease = keeper.protect(port, content_type).await?;
    let mut signals = Signals::catch()?;
    let mut last = String::new();
    let mut news = |status: &Status| {
        let line = describe(status, port, content_type);
        (line != last).then(|| {
            last.clone_from(&line);
            line
        })
    };

    let Some((program, arguments)) = options.command.split_first() else {
        let show = |status: &Status| match (news(status), status.port(port)) {
            (Some(_), Ok(port)) if json => print_json(port),
            (Some(line), _) if !json => say!("{line}"),
            _ => {}
        };
        return tokio::select! {
            never = watch::follow(&keeper, show) => never,
            _ = signals.next() => Ok(ExitCode::SUCCESS),
        };
    };

    tokio::select! {
        result = wait(&keeper, port, content_type, options.timeout) => result?,
        _ = signals.next() => return Err(Fault::new(Code::Authenticating, "interrupted before the command could start")),
    }
    news(&keeper.status());
    let show = |status: &Status| {
        news(status)
            .into_iter()
            .for_each(|line| note!("hdcpctl: {line}"))
    };
    let status = tokio::select! {
        never = watch::follow(&keeper, show) => never,
        status = supervise(program, arguments, &mut signals) => status,
    };
    let status = status.map_err(|error| files::failure("run", Path::new(program), &error))?;
    // As a shell reports it.
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    Ok(code
        .and_then(|code| u8::try_from(code).ok())
        .unwrap_or(1)
        .into())
}

/// Waits for protection, but by default not for long if nothing is attached.
pub(crate) async fn wait(
    keeper: &Keeper,
    port: &str,
    content_type: u8,
    timeout: Option<Duration>,
) -> Result<(), Fault> {
    let timeout = match timeout {
        Some(timeout) => timeout,
        None if wait_for_sink(keeper, port, None).await? => Duration::from_secs(10),
        None => Duration::ZERO,
    };
    keeper
        .wait_until_protected(port, content_type, timeout)
        .await
}

/// Whether something is attached, now or in a moment.
pub(crate) async fn wait_for_sink(
    keeper: &Keeper,
    port: &str,
    timeout: Option<Duration>,
) -> Result<bool, Fault> {
    let attached = |port: &PortStatus| port.connected.then_some(());
    Ok(keeper
        .wait_for(port, timeout.unwrap_or(Duration::from_secs(2)), attached)
        .await?
        .is_some())
}

fn describe(status: &Status, name: &str, content_type: u8) -> String {
    let state = match status
        .port(name)
        .map(|port| (port, port.obstacle(content_type)))
    {
        Ok((port, None)) => format!(
            "enabled, HDCP {}",
            status::in_force(port).unwrap_or_default()
        ),
        Ok((_, Some(fault))) if fault.code == Code::Authenticating => "authenticating".into(),
        Ok((_, Some(fault))) | Err(fault) => format!(
            "not protected: {}\n  {}",
            headline(&fault),
            printable(&fault.hint)
        ),
    };
    format!("{}: {state}", printable(name))
}

/// Runs the command to its end, so that the lease is never released under it.
async fn supervise(
    program: &OsString,
    arguments: &[OsString],
    signals: &mut Signals,
) -> io::Result<ExitStatus> {
    let mut child = tokio::process::Command::new(program)
        .args(arguments)
        .spawn()?;
    loop {
        let signal = tokio::select! {
            status = child.wait() => return status,
            signal = signals.next() => signal,
        };
        // A terminal sends its interrupt to the command as well.
        let has_it = signal == Signal::SIGINT && io::stderr().is_terminal();
        if let Some(pid) = child.id().filter(|_| !has_it) {
            let _ = kill(Pid::from_raw(pid.cast_signed()), signal);
        }
    }
}

struct Signals([tokio::signal::unix::Signal; 2]);

impl Signals {
    fn catch() -> Result<Self, Fault> {
        let catch = |kind| {
            signal(kind).map_err(|error| {
                Fault::new(Code::LimitReached, format!("cannot catch signals: {error}"))
            })
        };
        Ok(Self([
            catch(SignalKind::interrupt())?,
            catch(SignalKind::terminate())?,
        ]))
    }

    async fn next(&mut self) -> Signal {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => Signal::SIGINT,
            _ = terminate.recv() => Signal::SIGTERM,
        }
    }
}
