-- One script a line. Each runs with the key k and the arguments x and 2.
return {KEYS, ARGV, 1.9, -1.9, 'a', true, false, {}, {1, nil, 2}, 2 ^ 53}
return nil
return false
return {ok = 'FINE'}
return {err = 'CODE text'}
return {1, {err = 'inner'}, {ok = 'a\r\nb'}}
return {double = 0.1}
return {map = {a = 1}}
return {set = {a = true}}
return {redis.status_reply('X'), redis.error_reply('CODE text'), redis.error_reply('bare')}
redis.setresp(3) return {true, false}
redis.setresp(3) redis.call('hset', KEYS[1], 'a', 1) return redis.call('hgetall', KEYS[1]).map.a
redis.setresp(3) redis.call('zadd', KEYS[1], 1.5, 'a') return redis.call('zscore', KEYS[1], 'a')
return {type(redis.call('get', KEYS[1])), redis.call('set', KEYS[1], 1).ok, type(redis.call('incr', KEYS[1]))}
redis.call('rpush', KEYS[1], 1, 0.1, 1e15, 1e17, -3, 2 ^ 53) return redis.call('lrange', KEYS[1], 0, -1)
redis.call('set', KEYS[1], 'x') return redis.call('incr', KEYS[1])
redis.call('set', KEYS[1], 'x') return redis.pcall('lpush', KEYS[1], 1).err
return {pcall(redis.call, 'nonsense')}
return redis.call('nonsense')
return redis.call('get')
return redis.call()
return redis.call('get', {})
return redis.call('multi')
return redis.call('eval', 'return 1', 0)
return {redis.call('ping'), redis.call('echo', 'x'), #redis.call('time'), redis.call('publish', 'c', 'm')}
redis.call('select', 1) redis.call('set', 'l', 1) return {redis.call('del', 'l'), redis.call('dbsize')}
redis.call('set', 'l', 1) return redis.call('keys', 'l*')
error('boom')
error({err = 'CODE boom'})
return {select(2, pcall(error, 'boom')), select(2, xpcall(function() error('a') end, function(e) return e .. 'b' end))}
return nothing
something = 1
redis.call = 1
return 1 + {}
return (
return {redis.sha1hex(''), redis.replicate_commands(), redis.LOG_WARNING, redis.REDIS_VERSION_NUM, _VERSION}
return {cjson.encode({1, 'a/"\n\1\200', true, cjson.null, {}, {a = 0.1}, 1e15, 1 / 3}), cjson.encode({[3] = 1})}
local t = cjson.decode('{"a":[1,2.5,"\\u00e9",null,false]}').a return {t[1], tostring(t[2]), t[3], t[4] == cjson.null, t[5]}
return {(pcall(cjson.decode, '{')), (pcall(cjson.encode, {[100] = 1})), (pcall(cjson.encode, 0 / 0))}
return {bit.band(7, 13, 5), bit.bor(1, 2 ^ 31), bit.bxor(-1, 5), bit.bnot(0), bit.tobit(2 ^ 32 + 3), bit.bswap(258)}
return {bit.lshift(1, 33), bit.rshift(-1, 4), bit.arshift(-256, 4), bit.rol(-2, 4), bit.ror(1, 1), bit.tohex(255), bit.tohex(255, -2)}
local t = {3, 1, 2} table.sort(t) table.insert(t, 1, 0) table.insert(t, 4) t[1] = table.remove(t, 2) + table.remove(t) return table.concat(t, ',')
return {('ab'):rep(2), string.format('%5.2f', 1), ('a b'):gsub('%a', string.upper), tostring(math.floor(2.5)), tonumber(ARGV[2])}
return {math.random(5, 5), math.random() < 1, string.find(12345, 34)}
