//! PBCE does no harm where no table would fill without it.

use crate::{results, rows};

const TWO_BUSY_SWITCHES: &str = r#"
duration = "30s"
pbce.threshold = 400
switch = [{ name = "A", hosts = 4, capacity = 500 }, { name = "B", hosts = 4, capacity = 500 }]
traffic = [{ from = "A", to = "A", rate = 70 }, { from = "B", to = "B", rate = 70, start = "3s" }]
"#;

#[test]
fn a_neighbour_that_soon_needs_its_own_room_delays_no_flow() {
    let found = results("pbce --parts responses --seeds 1", TWO_BUSY_SWITCHES);
    let responses = rows(&found, "responses");
    for name in ["refuse", "pbce"] {
        let row = responses.iter().find(|row| row["response"] == name).unwrap();
        let harmed = ["flows_delayed", "flows_lost"].map(|column| row[column].as_f64());
        assert_eq!(harmed, [Some(0.0); 2], "{row}");
        assert_eq!(row["extra_link_mbit_s"].as_f64() > Some(0.01), name == "pbce", "{row}");
    }
}
