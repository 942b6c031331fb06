#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| hdcp_fuzz::uevent(data));
