//! Binary values that are pictures.

use base64::{Engine, engine::general_purpose::STANDARD};
use maud::{Markup, html};

/// A view has a hundred rows, each with its picture in the document.
const MAX_SIZE: usize = 1 << 20;
/// No SVG, which can hold script.
const KINDS: [(&[u8], &str); 4] =
    [(b"\x89PNG\r\n", "png"), (b"\xFF\xD8\xFF", "jpeg"), (b"GIF8", "gif"), (b"BM", "bmp")];
/// Access wraps a bitmap as an OLE object, with a header that starts so.
const OLE_SIGNATURE: [u8; 2] = [0x15, 0x1C];
const OLE_HEADER_SIZE: usize = 78;
/// Shorter values that start like a picture do so by chance.
const MIN_SIZE: usize = 32;

pub(super) fn cell(stored: &[u8]) -> Option<Markup> {
    let bytes = stored.get(if stored.starts_with(&OLE_SIGNATURE) { OLE_HEADER_SIZE } else { 0 }..)?;
    let (_, kind) =
        KINDS.iter().find(|(magic, _)| bytes.starts_with(magic) && (MIN_SIZE..=MAX_SIZE).contains(&bytes.len()))?;
    let (source, size) =
        (format!("data:image/{kind};base64,{}", STANDARD.encode(bytes)), crate::words::count(stored.len(), "byte"));
    Some(html! { td { img src=(source) alt=(kind) title=(size); } })
}
