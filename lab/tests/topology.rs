//! Shapes, and files as people have them.

use std::time::Duration;

use lab::topology::Topology;

const GML: &str = r#"# A comment
Creator "someone [sic]"
graph [
  node [ id 7 label "A &amp; B" Latitude 0 Longitude 179 graphics [ x 1 ] ]
  node [ id 8 label "Twin" ]
  node [ id 9 label "Twin" Latitude 0.0 Longitude -179 ]
  node [ id 10 label "Island" ]
  edge [ source 7 target 8 ] edge [ source 8 target 7 ]
  edge [ source 8 target 9 ] edge [ source 9 target 9 ]
]"#;

const GRAPHML: &str = r#"
<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" attr.name="label"/><key id="b" attr.name="Latitude"/><key id="c" attr.name="Longitude"/>
<graph>
<node id="7"><data key="a">A &amp; B</data><data key="b">0</data><data key="c">179</data></node>
<node id="8"><data key="a">Twin</data></node>
<node id="9"><data key="a">Twin</data><data key="b">0</data><data key="c">-179</data></node>
<node id="10"/>
<edge source="7" target="8"/><edge source="8" target="7"/>
<edge source="8" target="9"/><edge source="9" target="9"/>
</graph></graphml>"#;

#[test]
fn an_untidy_file_is_mended_and_says_how() {
    let topology = Topology::read(GML).unwrap();
    assert_eq!(Topology::read(GRAPHML).unwrap(), topology);
    assert_eq!(
        (topology.names().join("|").as_str(), topology.links()),
        ("A & B|Twin|Twin (2)", &[[0, 1], [1, 2]][..])
    );
    assert_eq!(topology.assumptions().iter().filter(|note| note.ends_with(": 1")).count(), 5);
    // A degree of the equator is 111.2 km.
    assert_eq!(
        Vec::from_iter(topology.delays_from(0, Duration::ZERO).iter().map(Duration::as_micros)),
        [0, 556, 1112]
    );
}

#[test]
fn a_broken_file_is_named_with_its_line() {
    for (text, complaint) in [
        (GML.replace("target 9 ] edge", "target 3 ] edge"), "line 9: no node has the id \"3\""),
        (GML.replace("id 9", "id 8"), "line 6: an earlier node has the id"),
        (GML.replace("Latitude 0.0", "Latitude 91"), "line 6: \"91\" is not a latitude"),
        (GML.replace("\"Twin\" ]", "\"Twin\""), "line 5: this [ is not closed"),
        (GML.replace("\"Island\"", "\"Island"), "line 7: this quotation does not end"),
        (GML.replace("label \"Island\"", "label"), "line 7: this key has no value"),
        (format!("{GML}\n]"), "line 11: this ] closes nothing"),
        (GRAPHML.replace("<node id=\"10\"/>", "<node/>"), "line 9: this node has no id"),
        (GRAPHML.replace("</graph>", ""), "line 12: expected"),
        (GRAPHML.replace("</graphml>", ""), "line 12: "),
        ("<a>".repeat(1_000_000), "line 1: elements are nested"),
        ("a [ ".repeat(1_000_000), "line 1: this [ is not closed"),
        (String::new(), "line 1: this is no GML"),
    ] {
        let said = Topology::read(&text).unwrap_err().to_string();
        assert!(said.starts_with(complaint), "{said} is not {complaint}");
    }
}

#[test]
fn shapes_have_their_sizes() {
    let size = |text: &str| {
        text.parse().ok().map(|shape: Topology| (shape.names().len(), shape.links().len()))
    };
    let shapes = [
        "line,1",
        "ring,2",
        "ring,5",
        "star,5",
        "mesh,5",
        "tree,3,2",
        "ring-of-trees,4,2,3",
        "pop,32",
        "os3e",
    ];
    assert_eq!(
        shapes.map(size),
        [(1, 0), (2, 1), (5, 5), (5, 4), (5, 10), (7, 6), (16, 16), (36, 70), (34, 42)].map(Some)
    );
    assert_eq!(
        ["ring", "ring,0", "tree,5000,5000", "mesh,5000", "os3e,1", "cube,3"].map(size),
        [None; 6]
    );
}
