//! `vector` to the text of an array.

use crate::SqlType;

const MAGIC: u8 = 0xa9;
const FLOAT32: u8 = 0;
const FLOAT16: u8 = 1;
const MALFORMED: &str = "not a vector";

/// Every half-precision number is exact in single precision.
fn widen(half: u16) -> f32 {
    let (exponent, fraction) = (i32::from(half >> 10 & 31), f32::from(half & 1023));
    let magnitude = match exponent {
        0 => fraction * 2f32.powi(-24),
        31 => f32::NAN,
        _ => (1024.0 + fraction) * 2f32.powi(exponent - 25),
    };
    if half >> 15 == 0 { magnitude } else { -magnitude }
}

pub(crate) fn decode(bytes: &[u8], out: &mut String) -> Result<(), &'static str> {
    let (header, body) = bytes.split_at_checked(SqlType::VECTOR_HEADER_SIZE.into()).ok_or(MALFORMED)?;
    let &[MAGIC, _version, low, high, kind, ..] = header else { return Err(MALFORMED) };
    let numbers: Vec<f32> = match (kind, body.as_chunks(), body.as_chunks()) {
        (FLOAT32, (singles, []), _) => singles.iter().copied().map(f32::from_le_bytes).collect(),
        (FLOAT16, _, (halves, [])) => halves.iter().copied().map(u16::from_le_bytes).map(widen).collect(),
        _ => return Err(MALFORMED),
    };
    if numbers.len() != u16::from_le_bytes([low, high]).into() || !numbers.iter().all(|number| number.is_finite()) {
        return Err(MALFORMED);
    }
    let texts: Vec<_> = numbers.iter().map(|&number| ryu::Buffer::new().format_finite(number).to_owned()).collect();
    out.extend(["[", &texts.join(","), "]"]);
    Ok(())
}

#[cfg(test)]
mod tests {
    fn array(hex: &str) -> Result<String, &'static str> {
        let mut out = String::new();
        super::decode(&hex::decode(hex).unwrap(), &mut out).map(|()| out)
    }

    #[test]
    fn both_widths_decode_and_the_count_is_checked() {
        assert_eq!(array("A9010200000000000000803FCDCCCCBD").unwrap(), "[1.0,-0.1]");
        assert_eq!(array("A901020001000000003C00C1").unwrap(), "[1.0,-2.5]");
        assert!(array("A9010300000000000000803F").is_err());
    }
}
