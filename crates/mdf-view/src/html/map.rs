//! The map as a grid. Each cell lists its class under every overlay, so switching needs no second grid.

use super::{Links, page_url};
use crate::map::{Cell, Map, Overlay, Swatch};
use maud::{Markup, html};
use mdf_record::escape::visible;

fn class(swatch: Swatch) -> String {
    match swatch {
        Swatch::Hue(hue) => format!("hue{hue}"),
        Swatch::Step(step) => format!("step{step}"),
        Swatch::Alarm => "alarm".into(),
        Swatch::Muted => "muted".into(),
        Swatch::Blank => "blank".into(),
    }
}

/// A cell of many pages leads to a map of just those.
fn target(cell: &Cell) -> String {
    if cell.pages == 1 { page_url(cell.first, None) } else { format!("map?from={}&pages={}", cell.first, cell.pages) }
}

pub(super) fn view(map: &Map<'_>, shown: Overlay, links: Links) -> Markup {
    let colourings = Overlay::ALL.map(|overlay| map.colouring(overlay));
    let cell = |position: usize, cell: &Cell| {
        let classes = colourings.each_ref().map(|colouring| colouring.classes[position]);
        let own = &colourings[shown as usize].legend[classes[shown as usize]];
        html! {
            a class=(class(own.swatch)) href=[(links == Links::Live).then(|| target(cell))] tabindex=(if position == 0 { 0 } else { -1 })
                title=(visible(&map.describe(cell))) data-in=(classes.map(|class| class.to_string()).join(" ")) { (own.sign) }
        }
    };
    html! {
        div.map {
            p.overlays role="group" aria-label="Overlay" {
                @for overlay in Overlay::ALL { button type="button" name=(overlay.name()) aria-pressed=(overlay == shown) { (overlay.title()) } }
            }
            div.grid {
                @for (first, row) in map.rows() {
                    div { i { (row[0].first) } @for (position, one) in (first..).zip(row) { (cell(position, one)) } }
                }
            }
            p.readout aria-live="polite" { (map.scale()) }
            @for (overlay, colouring) in Overlay::ALL.into_iter().zip(&colourings) {
                ul.key hidden[overlay != shown] aria-label=(overlay.title()) {
                    @for entry in &colouring.legend { li { b class=(class(entry.swatch)) { (entry.sign) } (visible(&entry.label)) } }
                }
            }
        }
    }
}
