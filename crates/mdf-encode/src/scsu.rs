//! An SCSU encoder that, like SQL Server's, stays in single-byte mode.

use mdf_record::scsu::{INITIAL_WINDOWS, SC0, SD0, SQ0, SQU, STATIC_WINDOWS, is_literal, window_start};

const WINDOW_SIZE: u32 = 0x80;

fn holds(start: u32, code: u32) -> bool {
    code.wrapping_sub(start) < WINDOW_SIZE
}

/// Appends `text` in SCSU, as Unicode compression stores it.
pub fn encode(text: &str, out: &mut Vec<u8>) {
    let (mut windows, mut active, mut next_to_define) = (INITIAL_WINDOWS, 0, 7);
    let mut units = text.encode_utf16().map(u32::from);
    while let Some(code) = units.next() {
        let in_window = |start: u32| (code - start) as u8 | 0x80;
        // A window is worth switching to only if the next character beyond ASCII is in it too.
        let stays = |start: u32| units.clone().find(|&next| next >= 0x80).is_some_and(|next| holds(start, next));
        let definable = || {
            (0xf9..=0xff)
                .chain(1..=0xa7)
                .filter_map(|index| Some((index, window_start(index)?)))
                .find(|window| holds(window.1, code))
        };
        if code < 0x80 && is_literal(code as u8) {
            out.push(code as u8);
        } else if holds(windows[active], code) {
            out.push(in_window(windows[active]));
        } else if let Some(window) = windows.iter().position(|&start| holds(start, code)) {
            let switches = stays(windows[window]);
            out.extend([if switches { SC0 } else { SQ0 } + window as u8, in_window(windows[window])]);
            active = if switches { window } else { active };
        } else if let Some(window) = STATIC_WINDOWS.iter().position(|&start| holds(start, code)) {
            out.extend([SQ0 + window as u8, in_window(STATIC_WINDOWS[window]) & 0x7f]);
        } else if let Some((index, start)) = definable() {
            (active, next_to_define) = (next_to_define, (next_to_define + 7) % 8);
            windows[active] = start;
            out.extend([SD0 + active as u8, index, in_window(start)]);
        } else {
            out.extend([SQU, (code >> 8) as u8, code as u8]);
        }
    }
}
