//! The parameters of the model `agh_2015`, for all flows.
//!
//! Piotr Jurkiewicz, Grzegorz Rzym and Piotr Boryło fitted it to 4 billion flows of a campus
//! network: "Flow length and size distributions in campus Internet traffic", Computer
//! Communications 167, 2021, doi:10.1016/j.comcom.2020.12.016. They publish it under the MIT
//! licence, with their tools, at <https://github.com/piotrjurkiewicz/flow-models>.

use super::component::Component;

fn uniform(weight: f64, width: f64) -> Component {
    Component { weight, distribution: "uniform".to_owned(), parameters: vec![0.0, width] }
}

fn lognorm(weight: f64, shape: f64, scale: f64) -> Component {
    Component { weight, distribution: "lognorm".to_owned(), parameters: vec![shape, 0.0, scale] }
}

/// The packets in a flow.
pub(super) fn lengths() -> [Component; 10] {
    [
        uniform(0.3050265769901237, 1.0),
        uniform(0.2484198800441619, 2.0),
        uniform(0.06366063664158106, 3.0),
        uniform(0.049216499659328734, 4.0),
        uniform(0.00931559166293732, 5.0),
        uniform(0.08217474157187248, 6.0),
        lognorm(0.13126374982514846, 0.5207023493412835, 7.8055992790704085),
        lognorm(0.07328615421743477, 0.7701056575379265, 22.10972501544739),
        lognorm(0.0292891264871594, 1.1252645297342514, 128.6451515069839),
        lognorm(0.00834704290025077, 1.98383694524085, 1084.4707584768782),
    ]
}

/// The bytes in a flow.
pub(super) fn sizes() -> [Component; 8] {
    [
        lognorm(0.4497906361559653, 0.34175078391897473, 106.17447355160313),
        lognorm(0.20202529703475075, 0.5101817117978749, 277.73794315036764),
        lognorm(0.2686551405035664, 1.2405299798036613, 1000.0941580632929),
        lognorm(0.06652202844011777, 1.4510132712335742, 12992.64628652292),
        lognorm(0.011003511443540722, 1.3716682216232716, 278972.7874496522),
        lognorm(0.001570538499585385, 1.170402255965132, 4887559.237376043),
        lognorm(0.0002925762771732014, 1.5106655494771746, 28030827.245908234),
        lognorm(0.0001402716452871713, 0.7079250058775732, 83182771.95854142),
    ]
}
