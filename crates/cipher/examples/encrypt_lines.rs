//! Encrypts 4K lines and ends, so that an emulator can count the instructions.
//!
//! Usage: `encrypt_lines KERNEL LINES [rounds-alone]`

use std::hint::black_box;
use std::process::ExitCode;

use hdcp_cipher::bench::{self, LINE_4K_BYTES};
use hdcp_cipher::{Exhausted, Kernel, Period, v2};

fn encrypt(kernel: Kernel, lines: usize) -> Result<(), Exhausted> {
    let mut frame = v2::Cipher::with_kernel(kernel, &[1; 16], &[2; 16], &[3; 8]).next_frame()?;
    let mut line = [0; LINE_4K_BYTES];
    (0..lines).try_for_each(|_| frame.apply(Period::Video, black_box(&mut line)))
}

fn run(mut arguments: impl Iterator<Item = String>) -> Option<()> {
    let name = arguments.next()?;
    let kernel = Kernel::available().into_iter().find(|k| k.name() == name)?;
    let lines: usize = arguments.next()?.parse().ok()?;
    match arguments.next().as_deref() {
        None => encrypt(kernel, lines).ok(),
        Some("rounds-alone") => {
            bench::run_rounds_alone(kernel, lines.checked_mul(LINE_4K_BYTES)?).then_some(())
        }
        Some(_) => None,
    }
}

fn main() -> ExitCode {
    if run(std::env::args().skip(1)).is_some() {
        return ExitCode::SUCCESS;
    }
    let kernels: Vec<_> = Kernel::available().into_iter().map(Kernel::name).collect();
    eprintln!(
        "usage: encrypt_lines {} LINES [rounds-alone]",
        kernels.join("|")
    );
    ExitCode::from(2)
}
