//! `hdcp-lab`: virtual HDCP equipment, and the compliance runner.

mod command;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use hdcp_protocol::Fault;

/// Virtual HDCP displays, sources and cards, and a compliance runner.
#[derive(Parser)]
#[command(name = "hdcp-lab", version, arg_required_else_help = true)]
struct Cli {
    /// Write the man pages and shell completions into this folder.
    #[arg(long, value_name = "DIR", hide = true)]
    generate: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Compliance(command::compliance::Options),
    Display(command::display::Options),
    Source(command::source::Options),
    Card(hdcp_lab::card::Options),
    Rig(hdcp_lab::rig::Options),
    Campaign(hdcp_lab::campaign::Options),
}

fn generate(folder: &Path) -> Result<(), Fault> {
    let write = || {
        std::fs::create_dir_all(folder)?;
        clap_mangen::generate_to(Cli::command(), folder)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut Cli::command(), "hdcp-lab", folder)?;
        }
        Ok(())
    };
    write().map_err(command::file_fault("write to", folder))
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let result = match (cli.generate, cli.command) {
        (Some(folder), None) => generate(&folder),
        (None, Some(Command::Compliance(options))) => match options.run() {
            Ok(false) => return ExitCode::FAILURE,
            result => result.map(drop),
        },
        (None, Some(Command::Display(options))) => options.run(),
        (None, Some(Command::Source(options))) => options.run(),
        (None, Some(Command::Card(options))) => options.run(),
        (None, Some(Command::Rig(options))) => options.run(),
        (None, Some(Command::Campaign(options))) => return options.run(),
        _ => Cli::command()
            .error(ErrorKind::MissingSubcommand, "give one command")
            .exit(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(fault) => {
            eprintln!("hdcp-lab: {fault}");
            ExitCode::FAILURE
        }
    }
}
