"""Counts misses with libCacheSim, in the Python environment that has it.

Standard input has a JSON object with `keys`, `policies` and `capacities`. The output is a JSON
object that has, for each policy, the misses at each capacity.
"""

import json
import sys

import libcachesim

CACHES = {
    "lru": libcachesim.LRU,
    "fifo": libcachesim.FIFO,
    "lfu": libcachesim.LFU,
    "clock": libcachesim.Clock,
    "sieve": libcachesim.Sieve,
    "s3-fifo": libcachesim.S3FIFO,
    "arc": libcachesim.ARC,
    "tinylfu": libcachesim.WTinyLFU,
}


def misses(policy, capacity, requests):
    cache = CACHES[policy](capacity, hashpower=12)
    return sum(not cache.get(request) for request in requests)


def main():
    task = json.load(sys.stdin)
    requests = [libcachesim.Request(obj_id=key + 1, obj_size=1) for key in task["keys"]]
    result = {
        policy: [misses(policy, capacity, requests) for capacity in task["capacities"]]
        for policy in task["policies"]
    }
    json.dump(result, sys.stdout)


main()
