from collections import defaultdict


class MemoryStore:
    def __init__(self):
        self.buckets = defaultdict(dict)
        self.loads = self.offset = 0

    def load(self, bucket):
        self.loads += 1
        return dict(self.buckets.get(bucket, {}))

    def commit(self, changes, offset, dirty, contents):
        self.write(changes)
        self.offset = offset

    def write(self, changes):
        for bucket, members in changes.items():
            for member, value in members.items():
                if value is None:
                    self.buckets[bucket].pop(member, None)
                else:
                    self.buckets[bucket][member] = value
