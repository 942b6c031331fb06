//! The shipped header is what the source generates.

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file("cbindgen.toml").unwrap();
    let builder = cbindgen::Builder::new()
        .with_config(config)
        .with_src("src/lib.rs");
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write("../include/hdcp.h", &generated).unwrap();
    }
    let shipped = std::fs::read("../include/hdcp.h").unwrap();
    assert!(
        shipped == generated,
        "run UPDATE_HEADER=1 cargo test -p libhdcp"
    );
}
