//! Internet2's OS3E network.

use super::element::Position;

pub(super) struct City {
    pub(super) name: &'static str,
    pub(super) position: Position,
    /// The later cities that it has links to. They count from 1, as in Klein and Jarschel's study.
    pub(super) links_to: &'static [usize],
}

const fn city(
    name: &'static str,
    latitude: f64,
    longitude: f64,
    links_to: &'static [usize],
) -> City {
    City { name, position: Position { latitude, longitude }, links_to }
}

pub(super) const CITIES: [City; 34] = [
    city("Vancouver", 49.26, -123.11, &[2]),
    city("Seattle", 47.60, -122.33, &[3, 6, 7]),
    city("Portland", 45.51, -122.68, &[4]),
    city("Sunnyvale", 37.37, -122.04, &[5, 7]),
    city("Los Angeles", 34.05, -118.25, &[7, 8]),
    city("Missoula", 46.87, -114.00, &[12]),
    city("Salt Lake City", 40.76, -111.89, &[9]),
    city("Phoenix", 33.45, -112.07, &[11]),
    city("Denver", 39.74, -104.99, &[10, 13]),
    city("Albuquerque", 35.08, -106.65, &[11]),
    city("El Paso", 31.76, -106.49, &[15]),
    city("Minneapolis", 44.98, -93.26, &[16]),
    city("Kansas City", 39.10, -94.58, &[14, 16]),
    city("Dallas", 32.78, -96.80, &[15]),
    city("Houston", 29.76, -95.37, &[21, 22]),
    city("Chicago", 41.88, -87.63, &[17, 23]),
    city("Indianapolis", 39.77, -86.15, &[18]),
    city("Louisville", 38.25, -85.77, &[19]),
    city("Nashville", 36.17, -86.78, &[20, 25]),
    city("Memphis", 35.15, -90.05, &[21]),
    city("Jackson", 32.30, -90.18, &[]),
    city("Baton Rouge", 30.44, -91.19, &[26]),
    city("Cleveland", 41.50, -81.69, &[24, 27]),
    city("Pittsburgh", 40.44, -80.00, &[28]),
    city("Atlanta", 33.75, -84.39, &[26, 29]),
    city("Jacksonville", 30.33, -81.66, &[31]),
    city("Buffalo", 42.89, -78.88, &[34]),
    city("Ashburn", 39.05, -77.48, &[30]),
    city("Raleigh", 35.79, -78.64, &[30]),
    city("Washington DC", 38.89, -77.03, &[32]),
    city("Miami", 25.73, -80.24, &[]),
    city("Philadelphia", 39.95, -75.16, &[33]),
    city("New York", 40.71, -74.01, &[34]),
    city("Boston", 42.36, -71.06, &[]),
];
