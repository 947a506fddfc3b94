#[test]
fn every_byte_is_judged_alike_in_every_place() {
    for filler in [b' ', b'!', b'#', b']', 0x7f, 0x80, 0xff] {
        for byte in 0..=u8::MAX {
            for place in 0..19 {
                let mut bytes = [filler; 19];
                bytes[place] = byte;
                let ends_it = byte < 0x20 || byte == b'"' || byte == b'\\';
                assert_eq!(super::length(&bytes), if ends_it { place } else { 19 });
            }
        }
    }
}
