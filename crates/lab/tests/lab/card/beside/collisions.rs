//! The DDC master, when the video driver begins an EDID read at any access of ours.

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::edid;
use hdcp_lab::card::{Card, DriverTask};
use hdcp_protocol::Code;
use hdcp_protocol::port::TransferError;

use super::bench::*;

fn answer(offset: u8, length: usize) -> Vec<u8> {
    (0..length)
        .map(|index| offset ^ index as u8 ^ 0x55)
        .collect()
}

/// A display, and what has been written to its HDCP port.
fn display() -> (Bench, Shared<Vec<Vec<u8>>>) {
    let mut rom = EdidRom::new(edid::build("Lobby", true));
    let writes: Shared<Vec<Vec<u8>>> = Shared::default();
    let log = writes.clone();
    let bench = Bench::output_to(move |address, write, read| match address {
        0x3a => {
            log.lock()
                .extend((!write.is_empty()).then(|| write.to_vec()));
            Some(answer(write.first().copied().unwrap_or(0), read))
        }
        0x54 => Some(vec![0; read]),
        _ => rom.transfer(address, write, read),
    });
    (bench, writes)
}

/// It takes a step at each register access.
fn let_driver_step(bench: &Bench, steps: u32) {
    for _ in 0..steps {
        bench.card.with(|card| card.read(0x40));
    }
}

/// Hurries only a read that is well under way. Whole commands of the driver between two of our
/// accesses can leave no trace, and are left to the protocol's own checks.
fn hurry_long_read(card: &mut Card) {
    if card.driver_report().unwrap().bytes_read > 16 {
        card.tick();
    }
}

/// Gives how often the transfer failed. It never succeeds wrongly, nor wedges the driver.
fn sweep(write: &[u8], length: usize) -> usize {
    let (bench, writes) = display();
    let mut ddc = bench.parts("").ddc.unwrap();
    let mut failures = 0;
    for accesses in 0..90 {
        writes.lock().clear();
        bench.tell_driver(DriverTask::EdidAfter(accesses));
        let mut read = vec![0; length];
        match bench.in_real_time(hurry_long_read, || ddc.transfer(0x3a, write, &mut read)) {
            Ok(()) => {
                assert_eq!(read, answer(write[0], length), "at access {accesses}");
                assert_eq!(writes.lock().last().unwrap(), write, "at access {accesses}");
            }
            Err(TransferError::Bus(fault)) if fault.code == Code::BusError => failures += 1,
            Err(other) => panic!("{other:?} at access {accesses}"),
        }
        let_driver_step(&bench, accesses);
        bench.let_driver_finish();
    }
    failures
}

#[test]
fn a_register_is_read_again() {
    assert_eq!(sweep(&[0x70], 2), 0);
}

#[test]
fn a_message_is_read_rightly_or_not_at_all() {
    assert!((1..90).contains(&sweep(&[0x80], 9)));
}

#[test]
fn a_message_is_written_rightly_or_reported() {
    assert!((1..90).contains(&sweep(&[0x60, 9, 1, 2, 3, 4, 5, 6, 7, 8], 0)));
}

#[test]
fn a_read_of_the_driver_is_waited_for() {
    let (bench, _) = display();
    let edids = || {
        bench
            .card
            .with(|card| card.driver_report().unwrap().edids_read)
    };
    let (mut ddc, before) = (bench.parts("").ddc.unwrap(), edids());
    // From its first step to the gap between its halves, and beyond.
    for steps in 0..24 {
        bench.tell_driver(DriverTask::Edid);
        let_driver_step(&bench, steps);
        std::thread::sleep(std::time::Duration::from_millis(2));
        bench
            .in_real_time(Card::tick, || ddc.transfer(0x3a, &[0x80], &mut [0; 33]))
            .unwrap();
        bench.let_driver_finish();
    }
    assert_eq!(edids(), before + 24);
}

#[test]
fn a_run_that_a_dead_daemon_left_is_cleared() {
    let (bench, _) = display();
    let mut ddc = bench.parts("").ddc.unwrap();
    bench.card.with(|card| card.write(0x88, 1));
    assert!(ddc.transfer(0x3a, &[0x50], &mut [0]).is_err());
    ddc.transfer(0x3a, &[0x50], &mut [0]).unwrap();
}
