//! Draws plots of awkward data, and checks that each is well-formed and stays on its canvas.
//!
//! To look at them, set `PLOT_FOLDER` to a folder for their files.

use std::collections::HashSet;

use super::*;
use crate::results::plot::MAX_SERIES;
use crate::results::{Bar, Point, Series, Style};

const LABELS: [&str; 2] = ["capacity (rules)", "miss ratio (%)"];
const MARKUP: &str = "<b>&\"'\u{1b}\u{ffff} 表 and a very long name, which goes on and on, far beyond the \
                      width of a column, and then goes on for just as long again, to its end";

fn curve(name: impl ToString, level: f64) -> Series {
    let point = |x: f64| {
        let y = level * 100.0 / x.sqrt();
        Point { x, y, interval: Some([0.9 * y, 1.1 * y]) }
    };
    Series::with_intervals(name, Style::LineAndDots, [16.0, 64.0, 256.0, 1024.0].map(point))
}

fn awkward_plots() -> Vec<Plot> {
    let one = |stem, style, points: &[(f64, f64)]| {
        Plot::lines(stem, MARKUP, LABELS, [Series::new("lru", style, points.iter().copied())])
    };
    let many = (1..=MAX_SERIES).map(|number| curve(format!("policy {number}"), number as f64));
    let bar =
        |name: &str, value| Bar { name: name.into(), value, interval: Some([-1.0, 1.2 * value]) };
    let wave = (0..100_000).map(f64::from).map(|x| {
        let y = 500.0 + 300.0 * (x / 9000.0).sin();
        Point { x, y, interval: Some([y - 60.0, y + 60.0]) }
    });
    let columns = vec![(MARKUP.to_owned(), vec![2.0, f64::NAN]), ("b".to_owned(), vec![2.0, 2.0])];
    vec![
        Plot::lines("many", "", LABELS, many.chain([Series::level("bound", 5.0)])).log_x(),
        Plot::lines("names", "", [MARKUP; 2], [curve(MARKUP, 1.0), curve("", 2.0)]),
        Plot::lines("long", "", LABELS, [Series::with_intervals("a", Style::Line, wave)]),
        one("point", Style::Line, &[(500.0, 7.0)]),
        one("zero", Style::Steps, &[(0.0, 0.0), (1.0, 0.0)]).log_y(),
        one("log_zero", Style::LineAndDots, &[(0.0, 900.0), (0.1, 3.0), (1e5, 0.0)])
            .log_x()
            .log_y(),
        one("narrow", Style::Dots, &[(1.7e9, -1e-9), (1.7e9 + 30.0, 3e-9)]),
        one("extreme", Style::Line, &[(f64::MIN, f64::MIN_POSITIVE), (f64::MAX, f64::MAX)]).log_y(),
        Plot::cdf("cdf", "", "delay (ms)", [("a", vec![1.0; 9]), ("b", vec![0.5, 2.0, 3.0])]),
        Plot::bars(
            "bars",
            "",
            LABELS,
            [bar(MARKUP, 4.0), bar("refuse", 0.0), bar("PBCE, paper", 9.0)],
        ),
        Plot::boxes("boxes", "", LABELS, [("none", Vec::new()), ("one", vec![3.0])]),
        Plot::heat_map("map", "", [MARKUP; 3], columns, vec![MARKUP.into(), "r".into()]),
    ]
}

#[test]
fn every_plot_is_well_formed_small_and_within_its_canvas() {
    let plots = awkward_plots();
    let looks = Looks::of(&plots);
    for plot in &plots {
        let (svg, stem) = (draw(plot, &looks), &plot.stem);
        assert!(svg.len() < 100_000 && !svg.contains("NaN") && !svg.contains("inf"), "{stem}");
        let document = roxmltree::Document::parse(&svg).unwrap();
        let number = |node: roxmltree::Node<'_, '_>, name| {
            node.attribute(name).unwrap().parse::<f64>().unwrap()
        };
        let background = document.descendants().find(|node| node.has_tag_name("rect")).unwrap();
        let (right, bottom) = (number(background, "width"), number(background, "height"));
        for node in document.descendants().filter(|node| node.has_tag_name("text")) {
            let (label, x) = (node.text().unwrap_or_default(), number(node, "x"));
            let width = if node.has_attribute("transform") { 0.0 } else { text::width(label) };
            let start = match node.attribute("text-anchor") {
                Some("start") => x,
                Some("middle") => x - width / 2.0,
                _ => x - width,
            };
            let is_inside = start >= 0.0 && start + width <= right && number(node, "y") < bottom;
            assert!(is_inside, "{stem}: {label}");
        }
        let copy: Plot = serde_json::from_str(&serde_json::to_string(plot).unwrap()).unwrap();
        assert!(copy == *plot, "{stem} is not stored whole");
        if let Some(folder) = std::env::var_os("PLOT_FOLDER") {
            std::fs::write(std::path::Path::new(&folder).join(format!("{stem}.svg")), svg).unwrap();
        }
    }
}

#[test]
fn a_name_keeps_its_look_and_no_two_series_look_alike_without_colour() {
    let plot = |names: &[usize]| Plot::lines("", "", LABELS, names.iter().map(|it| curve(it, 1.0)));
    let plots = [plot(&[5, 3]), plot(&[9, 3]), plot(&Vec::from_iter(0..MAX_SERIES))];
    let looks = Looks::of(&plots);
    let markers = |plot: &Plot| {
        let Data::Lines(series) = &plot.data else { unreachable!() };
        let marker = |look: looks::Look| {
            let mut canvas = Canvas::for_plot(plot);
            look.draw_markers(&mut canvas, &[canvas::at(0.0, 0.0)]);
            canvas.finish("").replace(look.pen.colour, "grey")
        };
        Vec::from_iter(looks.in_plot(series).into_iter().map(marker))
    };
    let [first, second, all] = plots.each_ref().map(markers);
    assert_eq!(
        [&first[0], &first[1], &second[0], &second[1]],
        [&all[5], &all[3], &all[9], &all[3]]
    );
    assert_eq!(HashSet::<&String>::from_iter(&all).len(), MAX_SERIES);
}
