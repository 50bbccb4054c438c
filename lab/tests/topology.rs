//! The built-in shapes, and topology files as different tools write them.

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
fn loops_parallel_links_and_missing_positions_are_handled_and_noted() {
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
fn an_error_gives_its_line() {
    for (text, expected) in [
        (GML.replace("target 9 ] edge", "target 3 ] edge"), "line 9: no node has the id \"3\""),
        (GML.replace("id 9", "id 8"), "line 6: an earlier node has the id"),
        (GML.replace("Latitude 0.0", "Latitude 91"), "line 6: \"91\" is not a latitude"),
        (GML.replace("\"Twin\" ]", "\"Twin\""), "line 5: this [ is not closed"),
        (GML.replace("\"Island\"", "\"Island"), "line 7: this string has no closing quote"),
        (GML.replace("label \"Island\"", "label"), "line 7: this key has no value"),
        (format!("{GML}\n]"), "line 11: this ] has no matching ["),
        (GRAPHML.replace("<node id=\"10\"/>", "<node/>"), "line 9: this node has no id"),
        (GRAPHML.replace("</graph>", ""), "line 12: expected"),
        (GRAPHML.replace("</graphml>", ""), "line 12: "),
        ("<a>".repeat(1_000_000), "line 1: elements are nested"),
        ("a [ ".repeat(1_000_000), "line 1: this [ is not closed"),
        (String::new(), "line 1: this is not a GML"),
    ] {
        let message = Topology::read(&text).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message} is not {expected}");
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

#[test]
fn a_fat_tree_and_a_leaf_spine_have_their_layers() {
    let fat_tree: Topology = "fat-tree,8".parse().unwrap();
    let degree = |node| fat_tree.links().iter().flatten().filter(|&&end| end == node).count();
    assert_eq!(Vec::from_iter((0..80).map(degree)), [vec![8; 48], vec![4; 32]].concat());
    // From an edge switch: its pod's 4 aggregation switches, then 3 edge and 16 core switches, and
    // then the two layers of the 7 other pods.
    let hops = fat_tree.hops_from(79);
    assert_eq!([1, 2, 3, 4].map(|n| hops.iter().filter(|&&it| it == n).count()), [4, 19, 28, 28]);

    let leaf_spine: Topology = "leaf-spine,3,2".parse().unwrap();
    assert_eq!(leaf_spine.links(), [[0, 2], [1, 2], [0, 3], [1, 3], [0, 4], [1, 4]]);
    assert!("fat-tree,46".parse::<Topology>().is_ok());
    for text in ["fat-tree,5", "fat-tree,48", "fat-tree", "leaf-spine,5000,5000", "leaf-spine,4"] {
        assert!(text.parse::<Topology>().is_err(), "{text}");
    }
}

const PLAIN: &str = r#"graph [
  node [ id 0 label "Cape Town" Latitude -33.9 Longitude 18.4 ]
  node [ id 1 label "Durban" Latitude -29.9 Longitude 31 ]
  edge [ source 0 target 1 ]
]"#;

#[test]
fn other_tools_files_give_the_same_topology() {
    let gephi = "graph\n[\nCreator Gephi\nnode\n[\nid Cape Town\nlat -33.9\nlng 18.4\n\
        graphics\n[\nx 1.0\n]\n]\nnode\n[\nid 7\nlabel \"Durban\"\nlat -29.9\nlng 31\n]\n\
        edge\n[\nsource Cape Town\ntarget 7\nweight 1.0\n]\n]\n";
    let yed_gml = PLAIN.replace("label \"Durban\"", "LabelGraphics [ text \"Durban\" ]");
    let yed = r#"<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml xmlns:y="y">
        <key id="d0" for="node" yfiles.type="nodegraphics"/>
        <key id="lat" for="all"><default>-33.9</default></key>
        <key id="d1" for="node" attr.name="LNG"/><key id="d1" for="edge" attr.name="note"/>
        <graph edgedefault="undirected">
        <node id="a"><data key="d1">18.4</data><data key="d0"><y:ShapeNode><y:NodeLabel/>
          <y:NodeLabel>Cape Town<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
        <node id="Durban"><data key="lat">-29,9</data><data key="d1">31</data></node>
        <edge source="a" target="Durban"/></graph></graphml>"#;
    let gexf = r#"<gexf><graph defaultedgetype="undirected"><attributes class="node">
        <attribute id="0" title="latitude"/>
        <attribute id="1" title="longitude"><default>31</default></attribute></attributes><nodes>
        <node id="a" label="Cape Town"><attvalues>
          <attvalue for="0" value="-33.9"/><attvalue for="1" value="18.4"/></attvalues></node>
        <node id="b" label="Durban"><attvalues><attvalue for="0" value="-29.9"/></attvalues></node>
        </nodes><edges><edge source="a" target="b"/></edges></graph></gexf>"#;
    let xgmml = r#"<graph>
        <node id="1" label="Cape Town"><att name="lat" value="-33.9"/><att name="lon" value="18.4"/></node>
        <node id="2" label="Durban"><att name="lat" value="-29.9"/><att name="lon" value="31"/></node>
        <edge source="1" target="2"/></graph>"#;
    for text in [gephi, &yed_gml, yed, gexf, xgmml] {
        assert_eq!(Topology::read(text), Topology::read(PLAIN), "{text}");
    }
}

#[test]
fn a_node_without_coordinates_is_named() {
    for missing in ["Latitude NAN", "Latitude NaN", "Latitude \"None\"", "Latitude \"\"", ""] {
        let topology = Topology::read(&PLAIN.replace("Latitude -29.9", missing)).unwrap();
        let note = "nodes without coordinates (Durban), placed at the mean position of their neighbours: 1";
        assert_eq!(topology.assumptions(), [note]);
    }
}

#[test]
fn what_a_link_states_takes_effect_or_is_named() {
    let by_distance = Topology::read(PLAIN).unwrap().delays_from(0, Duration::ZERO)[1].as_micros();
    for (graph, link, micros, note) in [
        ("", "delay \"20ms\"", 20_000, "links that state their delay"),
        ("", "Latency \"1.5 s\"", 1_500_000, "links that state their latency"),
        ("", "delay_us 70", 70, "links that state their delay_us"),
        ("", "delayms 2e1", 20_000, "links that state their delayms"),
        ("delay_unit \"ms\"", "delay 3", 3000, "links that state their delay"),
        ("", "delay 3", by_distance, "links whose delay is ignored, because"),
        ("", "delay \"-3ms\"", by_distance, "links whose delay is ignored, because"),
        ("", "delay \"1e99s\"", by_distance, "links whose delay is ignored, because"),
        ("", "bw 10", by_distance, "links that state their bw"),
        ("", "bandwidth \"1 Gbit\"", by_distance, "links that state their bandwidth"),
        ("", "capacity 10", by_distance, "links whose capacity is ignored, because"),
        ("", "loss 2", by_distance, "links whose loss is ignored"),
        ("", "LinkSpeed \"10\" LinkSpeedUnits \"G\"", by_distance, "links whose linkspeed is"),
        ("directed 1", "", by_distance, "one-way links, made two-way"),
    ] {
        let text = PLAIN.replace("target 1 ]", &format!("target 1 {link} ] {graph}"));
        let topology = Topology::read(&text).unwrap();
        assert_eq!(topology.delays_from(0, Duration::ZERO)[1].as_micros(), micros, "{link}");
        assert!(matches!(topology.assumptions(), [only] if only.starts_with(note)), "{topology:?}");
    }
}

#[test]
fn a_file_that_cannot_be_read_says_why() {
    let defaults =
        format!("<graphml><key id='k'><default>{}</default></key></graphml>", "x".repeat(9000));
    for (text, expected) in [
        ("{\"nodes\": []}", "this is a JSON file"),
        ("graph G {\n a -- b\n}", "this is a Graphviz file"),
        ("*Vertices 2", "this is a Pajek file"),
        ("<network><node id='a'/><node id='b'/><link/></network>", "2 nodes and no edges"),
        ("<!DOCTYPE g [<!ENTITY a 'b'>]><g/>", "entities are not supported"),
        (&defaults, "defaults take over"),
    ] {
        let message = Topology::read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
