fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libsurefoot.so.0");
}
