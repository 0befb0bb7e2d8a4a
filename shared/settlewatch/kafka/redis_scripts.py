"""The Lua that checks or changes a partition's state, all at once or not at all.

KEYS[1] is the partition's own hash, and any other keys are its buckets. ARGV[1] is the offset that
the caller expects. Redis does not roll a script back, so every check comes before the first write.
Offsets are compared as text, since Lua's numbers are doubles.
"""

from collections.abc import Iterator, Sequence

_MOST_ARGUMENTS = 2000  # Even, and well within the 8,000 that Lua can unpack.

# ARGV has fields of the partition's own hash. Gives their values, and then the bucket's fields.
READ = "return {redis.call('HMGET', KEYS[1], unpack(ARGV)), redis.call('HGETALL', KEYS[2])}"

# After ARGV[1]: commands, as `commands` encodes them. Gives 1, or 0 if the offset has moved.
AMEND = """
if (redis.call('HGET', KEYS[1], 'offset') or '0') ~= ARGV[1] then return 0 end
local i = 2
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  redis.call(ARGV[i], KEYS[tonumber(ARGV[i + 1])], unpack(ARGV, i + 3, last))
  i = last + 1
end
return 1
"""

# After ARGV[1]: the new offset, the dirty count and the layout; then HSET, HDEL and UNLINKs.
# Gives 1, or 0 if the offset has moved, or the buckets that must first come back from the archive.
COMMIT = """
local stored = redis.call('HMGET', KEYS[1], 'offset', 'layout')
if stored[2] and stored[2] ~= ARGV[4] then return 0 end
if stored[1] == ARGV[2] then return 1 end
if (stored[1] or '0') ~= ARGV[1] then return 0 end
local names, archived, new = {}, {}, {}
for k = 2, #KEYS do
  names[k] = string.sub(KEYS[k], #KEYS[1] + 2)
  local entry = redis.call('HMGET', KEYS[1], 'w:' .. names[k], 'a:' .. names[k])
  if not entry[1] then
    if entry[2] then table.insert(archived, names[k]) else table.insert(new, KEYS[k]) end
  end
end
if #archived > 0 then return archived end
redis.call('HSET', KEYS[1], 'offset', ARGV[2], 'dirty', ARGV[3], 'layout', ARGV[4])
for _, key in ipairs(new) do redis.call('UNLINK', key) end
for k = 2, #KEYS do redis.call('HSET', KEYS[1], 'w:' .. names[k], ARGV[2]) end
local i = 5
while i <= #ARGV do
  local k, last = tonumber(ARGV[i + 1]), i + 2 + tonumber(ARGV[i + 2])
  local count = redis.call(ARGV[i], KEYS[k], unpack(ARGV, i + 3, last))
  if ARGV[i] == 'UNLINK' then
    redis.call('HSET', KEYS[1], 'n:' .. names[k], 0)
  elseif count > 0 then
    redis.call('HINCRBY', KEYS[1], 'n:' .. names[k], ARGV[i] == 'HDEL' and -count or count)
  end
  i = last + 1
end
return 1
"""

# Gives 0 if the offset has moved; else the first bucket whose size is not as the index says, with
# the index's figure and its own; else 1.
AUDIT = """
if (redis.call('HGET', KEYS[1], 'offset') or '0') ~= ARGV[1] then return 0 end
for k = 2, #KEYS do
  local name = string.sub(KEYS[k], #KEYS[1] + 2)
  local count = redis.call('HGET', KEYS[1], 'n:' .. name) or '0'
  local size = redis.call('HLEN', KEYS[k])
  if size ~= tonumber(count) then return {name, count, size} end
end
return 1
"""


def commands(name: str, key_number: int, words: Sequence[object]) -> Iterator[object]:
    """A command for every so many words, and none if there are none. Keys count from 1."""
    for start in range(0, len(words), _MOST_ARGUMENTS):
        some = words[start : start + _MOST_ARGUMENTS]
        yield from (name, key_number, len(some), *some)
