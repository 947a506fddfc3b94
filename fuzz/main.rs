//! Every fuzz target in one program, which `fuzz/run` builds. `FUZZ_TARGET` picks one.
//!
//! The product is no library, so its folders are compiled in here.

#![no_main]

macro_rules! product {
    ($($folder:ident: $path:literal,)*) => {
        $(
            #[path = $path]
            #[allow(dead_code, unused_imports)]
            mod $folder;
        )*
    };
}

product! {
    cache: "../src/cache/mod.rs",
    claims: "../src/claims/mod.rs",
    config: "../src/config/mod.rs",
    endpoint: "../src/endpoint/mod.rs",
    json: "../src/json/mod.rs",
    net: "../src/net/mod.rs",
    observe: "../src/observe/mod.rs",
    provider: "../src/provider/mod.rs",
    relay: "../src/relay/mod.rs",
    script: "../src/script/mod.rs",
    sources: "../src/sources/mod.rs",
    token: "../src/token/mod.rs",
}

mod targets;

use std::sync::LazyLock;

static TARGET: LazyLock<targets::Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    targets::named(&name).expect("FUZZ_TARGET must name a file in fuzz/targets")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(input));
