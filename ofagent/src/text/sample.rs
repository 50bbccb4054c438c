//! Parses and prints Nicira's `sample` action (`NXAST_SAMPLE`).

use switch::{Action, PortNo, Sample, SampleDirection};

use super::context::Context;
use super::error::{ParseError, fail};
use super::tokens::{Pair, Pairs};
use super::value::{self, named_number, show_port};

/// Parses the text between the parentheses of `sample(...)`.
pub(super) fn parse_sample(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut sample = Sample::default();
    for Pair { name, value } in Pairs::new(text) {
        let text = value.unwrap_or_default();
        match name {
            "probability" => sample.probability = named_number(name, text)?,
            "collector_set_id" => sample.collector_set_id = named_number(name, text)?,
            "obs_domain_id" => sample.obs_domain_id = named_number(name, text)?,
            "obs_point_id" => sample.obs_point_id = named_number(name, text)?,
            "sampling_port" => {
                let port = value::port(text, context)?;
                sample.sampling_port = Some(port).filter(|&port| port != PortNo::ANY);
            }
            "ingress" => sample.direction = Some(SampleDirection::Ingress),
            "egress" => sample.direction = Some(SampleDirection::Egress),
            _ => {
                return Err(fail!(
                    "sample has no argument {name:?} (it takes probability, collector_set_id, \
                     obs_domain_id, obs_point_id, sampling_port, ingress and egress)"
                ));
            }
        }
    }
    if sample.probability == 0 {
        return Err(fail!("sample needs a probability from 1 to 65535"));
    }
    Ok(Action::Sample(sample))
}

pub(super) fn show_sample(sample: &Sample) -> String {
    let Sample { probability, collector_set_id, obs_domain_id, obs_point_id, .. } = sample;
    let port = sample.sampling_port.map(|port| format!(",sampling_port={}", show_port(port)));
    let direction = match sample.direction {
        None => "",
        Some(SampleDirection::Ingress) => ",ingress",
        Some(SampleDirection::Egress) => ",egress",
    };
    format!(
        "sample(probability={probability},collector_set_id={collector_set_id},\
         obs_domain_id={obs_domain_id},obs_point_id={obs_point_id}{}{direction})",
        port.unwrap_or_default()
    )
}
