//! Gives the library its soname.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libhdcp.so.0");
}
