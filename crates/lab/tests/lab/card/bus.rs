//! The TX core's DDC master and hot plug.

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::edid;
use hdcp_lab::card::Defects;
use hdcp_protocol::Code;
use hdcp_protocol::port::TransferError;

use super::bench::*;

fn counting(read: usize) -> Vec<u8> {
    (0..read).map(|index| index as u8).collect()
}

#[test]
fn each_access_is_one_transaction() {
    let seen = Shared::default();
    let log: Shared<Vec<_>> = seen.clone();
    let bench = Bench::output_to(move |address, write, read| {
        if write.len() + read > 0 {
            log.lock().push((write.to_vec(), read));
        }
        (address == 0x3a).then(|| counting(read))
    });
    let mut ddc = bench.parts("clock_hz = 100_000_000").ddc.unwrap();
    let mut certificate = [0; 534];
    ddc.transfer(0x3a, &[0x80], &mut certificate).unwrap();
    assert_eq!(certificate[..], counting(534));
    assert_eq!(ddc.transfer(0x3b, &[0], &mut [0]), Err(TransferError::Nack));
    ddc.transfer(0x3a, &counting(300), &mut []).unwrap();
    ddc.transfer(0x3a, &[], &mut [0; 2]).unwrap();
    assert_eq!(
        *seen.lock(),
        [(vec![0x80], 534), (counting(300), 0), (vec![], 2)]
    );
    assert_eq!(bench.card.with(|card| card.read(0x84)) >> 16, 500);
}

#[test]
fn an_edid_is_read_through_its_segments() {
    let two = edid::build("Wide", true);
    let mut four = [&two[..128], &[0; 128], &two[128..], &[0; 128]].concat();
    four[126] += 2;
    four[127] = four[127].wrapping_sub(2);
    let mut rom = EdidRom::new(four.clone());
    let bench = Bench::output_to(move |address, write, read| rom.transfer(address, write, read));
    assert_eq!(edid::read(bench.parts("").ddc.unwrap().as_mut()), Ok(four));
}

#[test]
fn a_broken_master_fails_by_a_deadline_and_recovers() {
    let bench = Bench::output_to(|_, _, read| Some(counting(read)));
    let mut ddc = bench.parts("").ddc.unwrap();
    type Break = fn(&mut Defects);
    let cases: [(Break, _, _); 4] = [
        (|it| it.ddc_hangs = true, Code::BusError, "deadline"),
        (|it| it.ddc_times_out = true, Code::BusError, "timed out"),
        (
            |it| it.ddc_overruns = true,
            Code::BusError,
            "16 of 33 bytes",
        ),
        (|it| it.all_ones = true, Code::CardLost, "all ones"),
    ];
    for (spoil, code, words) in cases {
        let mut read = [0; 33];
        bench.card.with(|card| spoil(&mut card.defects));
        let Err(TransferError::Bus(fault)) = ddc.transfer(0x3a, &[0x80], &mut read) else {
            panic!("no fault for {words}");
        };
        assert!(
            fault.code == code && fault.message.contains(words),
            "{fault}"
        );
        bench.card.with(|card| card.defects = Defects::default());
        ddc.transfer(0x3a, &[0x80], &mut read).unwrap();
        assert_eq!(read[..], counting(33));
    }
}
