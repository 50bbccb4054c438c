//! The algorithms as their papers state them, on plain vectors whose first element is the oldest.
//! Each function returns the flows that a trace evicts from a cache of `c` flows.

use std::collections::HashMap;

/// Removes `flow` from `list`, and returns whether it was there.
fn take(list: &mut Vec<u32>, flow: u32) -> bool {
    list.iter().position(|&other| other == flow).map(|at| list.remove(at)).is_some()
}

pub(crate) fn lru(trace: &[u32], c: usize) -> Vec<u32> {
    let (mut list, mut evicted) = (Vec::new(), Vec::new());
    for &flow in trace {
        if !take(&mut list, flow) && list.len() == c {
            evicted.push(list.remove(0));
        }
        list.push(flow);
    }
    evicted
}

/// Of several flows with the lowest count, this evicts the oldest.
pub(crate) fn lfu(trace: &[u32], c: usize) -> Vec<u32> {
    let (mut list, mut counts, mut evicted) = (Vec::new(), HashMap::new(), Vec::new());
    for &flow in trace {
        if let Some(count) = counts.get_mut(&flow) {
            *count += 1;
            continue;
        }
        if list.len() == c {
            let victim = list.remove((0..c).min_by_key(|&at| counts[&list[at]]).unwrap());
            counts.remove(&victim);
            evicted.push(victim);
        }
        list.push(flow);
        counts.insert(flow, 1);
    }
    evicted
}

pub(crate) fn clock(trace: &[u32], c: usize) -> Vec<u32> {
    let (mut frames, mut bits, mut hand, mut evicted) = (Vec::new(), vec![false; c], 0, Vec::new());
    for &flow in trace {
        if let Some(at) = frames.iter().position(|&other| other == flow) {
            bits[at] = true;
        } else if frames.len() < c {
            frames.push(flow);
        } else {
            while std::mem::take(&mut bits[hand]) {
                hand = (hand + 1) % c;
            }
            evicted.push(std::mem::replace(&mut frames[hand], flow));
            hand = (hand + 1) % c;
        }
    }
    evicted
}

pub(crate) fn sieve(trace: &[u32], c: usize) -> Vec<u32> {
    let (mut list, mut visited, mut hand, mut evicted) = (Vec::new(), Vec::new(), 0, Vec::new());
    for &flow in trace {
        if let Some(at) = list.iter().position(|&other| other == flow) {
            visited[at] = true;
            continue;
        }
        if list.len() == c {
            while std::mem::take(&mut visited[hand]) {
                hand = (hand + 1) % c;
            }
            evicted.push(list.remove(hand));
            visited.remove(hand);
            hand = if hand == c - 1 { 0 } else { hand };
        }
        list.push(flow);
        visited.push(false);
    }
    evicted
}

pub(crate) fn s3_fifo(trace: &[u32], c: usize) -> Vec<u32> {
    let (mut small, mut main, mut ghosts) = (Vec::new(), Vec::new(), Vec::new());
    let (mut frequency, mut evicted) = (HashMap::<u32, u8>::new(), Vec::new());
    let small_size = (c / 10).max(1);
    for &flow in trace {
        if let Some(count) = frequency.get_mut(&flow) {
            *count = (*count + 1).min(3);
            continue;
        }
        let had_ghost = take(&mut ghosts, flow);
        let is_main_too_large = main.len() > c - small_size;
        while frequency.len() == c {
            let is_from_main = is_main_too_large || small.is_empty();
            let tail = if is_from_main { main.remove(0) } else { small.remove(0) };
            let count = frequency.remove(&tail).unwrap();
            if count > u8::from(!is_from_main) {
                frequency.insert(tail, if is_from_main { count - 1 } else { 0 });
                main.push(tail);
            } else {
                evicted.push(tail);
                ghosts.extend((!is_from_main).then_some(tail));
                ghosts.drain(..ghosts.len().saturating_sub(c * 9 / 10));
            }
        }
        let is_to_main = had_ghost || evicted.is_empty() && small.len() >= small_size;
        if is_to_main { &mut main } else { &mut small }.push(flow);
        frequency.insert(flow, 0);
    }
    evicted
}

pub(crate) fn arc(trace: &[u32], c: usize) -> Vec<u32> {
    let [mut t1, mut t2, mut b1, mut b2, mut evicted] = <[Vec<u32>; 5]>::default();
    let mut p = 0.0_f64;
    for &x in trace {
        if take(&mut t1, x) || take(&mut t2, x) {
            t2.push(x);
            continue;
        }
        let (b1_size, b2_size) = (b1.len() as f64, b2.len() as f64);
        let (was_in_b1, was_in_b2) = (take(&mut b1, x), take(&mut b2, x));
        if was_in_b1 {
            p = (p + (b2_size / b1_size).max(1.0)).min(c as f64);
        } else if was_in_b2 {
            p = (p - (b1_size / b2_size).max(1.0)).max(0.0);
        } else if t1.len() == c {
            evicted.push(t1.remove(0));
        } else if t1.len() + b1.len() == c {
            b1.remove(0);
        } else if t1.len() + t2.len() + b1.len() + b2.len() == 2 * c {
            b2.remove(0);
        }
        if t1.len() + t2.len() == c {
            let size = t1.len() as f64;
            let is_from_t1 = !t1.is_empty() && (size > p || was_in_b2 && size == p);
            let (from, to) = if is_from_t1 { (&mut t1, &mut b1) } else { (&mut t2, &mut b2) };
            evicted.push(from[0]);
            to.push(from.remove(0));
        }
        if was_in_b1 || was_in_b2 { &mut t2 } else { &mut t1 }.push(x);
    }
    evicted
}

/// W-TinyLFU, with exact counts in place of the sketch.
pub(crate) fn tiny_lfu(trace: &[u32], c: usize) -> Vec<u32> {
    let [mut window, mut probation, mut protected, mut evicted] = <[Vec<u32>; 4]>::default();
    let (mut counts, mut additions) = (HashMap::<u32, u8>::new(), 0);
    let window_size = (c / 100).max(1);
    for &flow in trace {
        let count = counts.entry(flow).or_default();
        if *count < 15 {
            *count += 1;
            additions += 1;
        }
        if additions == 10 * c {
            additions /= 2;
            for count in counts.values_mut() {
                *count /= 2;
            }
        }
        if take(&mut probation, flow) || take(&mut protected, flow) {
            protected.push(flow);
            if protected.len() > (c - window_size) * 4 / 5 {
                probation.push(protected.remove(0));
            }
            continue;
        }
        take(&mut window, flow);
        window.push(flow);
        if window.len() > window_size {
            probation.push(window.remove(0));
        }
        if window.len() + probation.len() + protected.len() > c {
            let last = probation.len() - 1;
            let is_admitted = counts[&probation[last]] > counts[&probation[0]];
            evicted.push(probation.remove(if is_admitted { 0 } else { last }));
        }
    }
    evicted
}
