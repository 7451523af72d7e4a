//! The map in a terminal.

use super::{Map, Overlay, Swatch};
use crate::terminal::{BLACK, BOLD, DIM, Pen, WHITE, on};
use anstyle::Style;
use mdf_record::escape::visible;
use std::io::{self, Write};

fn style(swatch: Swatch) -> Style {
    match swatch {
        Swatch::Hue(hue) => on([117, 214, 36, 227, 175, 33, 202][hue], BLACK),
        Swatch::Step(step) => on([195, 153, 75, 26, 18][step], if step < 3 { BLACK } else { WHITE }),
        Swatch::Alarm => on(160, WHITE).bold(),
        Swatch::Muted => on(250, BLACK),
        Swatch::Blank => DIM,
    }
}

/// Draws the map with its legend.
pub fn render(map: &Map<'_>, overlay: Overlay, out: &mut dyn Write) -> io::Result<()> {
    let (mut pen, colouring) = (Pen::new(out), map.colouring(overlay));
    pen.write(BOLD, format!("Map: {}", overlay.title().to_lowercase()))?;
    pen.plain(format!("\n{}\n\n", map.scale()))?;
    let width = map.cells.iter().map(|cell| cell.first.to_string().len()).max().unwrap_or(0);
    for (position, row) in map.rows() {
        pen.write(DIM, format!("{:>width$} ", row[0].first.to_string()))?;
        for (column, class) in
            colouring.classes[position..][..row.len()].iter().map(|&class| &colouring.legend[class]).enumerate()
        {
            if column % 8 == 0 {
                pen.plain(' ')?;
            }
            pen.write(style(class.swatch), class.sign)?;
        }
        pen.plain('\n')?;
    }
    pen.plain('\n')?;
    for class in &colouring.legend {
        pen.write(style(class.swatch), format!(" {} ", class.sign))?;
        pen.plain(format!(" {}\n", visible(&class.label)))?;
    }
    Ok(())
}
