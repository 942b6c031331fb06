//! Man pages and shell completions, for the package.

use std::path::Path;
use std::{fs, io};

use clap::CommandFactory;
use clap_complete::Shell;
use hdcp_client::Fault;

use crate::cli::Cli;
use crate::files;

pub(crate) fn run(folder: &Path) -> Result<(), Fault> {
    let write = || -> io::Result<()> {
        fs::create_dir_all(folder)?;
        clap_mangen::generate_to(Cli::command(), folder)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut Cli::command(), "hdcpctl", folder)?;
        }
        Ok(())
    };
    write().map_err(|error| files::failure("write to", folder, &error))
}
