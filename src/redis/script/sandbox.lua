-- Builds the world that scripts see, and returns the function that runs one in it.

local host = ...
local concat, insert, remove, sort = table.concat, table.insert, table.remove, table.sort
local rep, sub = string.rep, string.sub
local call, call_packed = host.call, host.call_packed
local rawset, select, setfenv, xpcall = rawset, select, setfenv, xpcall

-- A script sees the globals and each library through an empty table, so that it can change none of
-- them. A raw write to one of those `views` spoils it, and the next run gets new ones.
local views, is_spoilt = {}, true

local function note_raw_write(target)
  if views[target] then is_spoilt = true end
end

-- Lua's own matcher can run for ever without a look at the clock, so these use the host's.

local function find(text, pattern, start, plain)
  return host.find(text, pattern, start, plain or false)
end

function string.find(text, pattern, start, plain)
  return host.find(text, pattern, start, plain and true or nil)
end

local function captures(text, first, last, ...)
  if first == nil then return nil end
  if ... == nil then return sub(text, first, last) end
  return ...
end

function string.match(text, pattern, start)
  return captures(text, find(text, pattern, start))
end

function string.gmatch(text, pattern)
  if sub(pattern, 1, 1) == "^" then pattern = "%" .. pattern end
  local start, length = 1, #tostring(text)
  local function advance(first, last, ...)
    start = first and math.max(first, last) + 1 or length + 2
    return captures(text, first, last, ...)
  end
  return function()
    if start <= length + 1 then return advance(find(text, pattern, start)) end
  end
end

function string.gsub(text, pattern, by, most)
  local kind, most = type(by), tonumber(most) or math.huge
  if kind ~= "table" and kind ~= "function" then return host.replace(text, pattern, by, most) end
  local parts, all, count = host.split(text, pattern, most)
  local each = #all / count
  for place = 1, count do
    local first, new = each == 0 and parts[2 * place] or all[(place - 1) * each + 1]
    if kind == "table" then new = by[first]
    elseif each <= 1 then new = by(first)
    else new = by(unpack(all, (place - 1) * each + 1, place * each)) end
    if new then parts[2 * place] = new end
  end
  return concat(parts), count
end

-- So can these: a table with a few entries may have a length of billions.

function string.rep(text, count)
  return text == "" and "" or rep(text, count)
end

local function whole(number)
  number = tonumber(number)
  if not (number and math.abs(number) < 2 ^ 29) then error("position out of bounds", 3) end
  return number - math.fmod(number, 1)
end

function table.insert(list, ...)
  note_raw_write(list)
  if select("#", ...) ~= 2 then return insert(list, ...) end
  local place, item = whole((...)), select(2, ...)
  for from = #list, place, -1 do rawset(list, from + 1, rawget(list, from)) end
  rawset(list, place, item)
end

function table.remove(list, place)
  if place == nil then return remove(list) end
  local first, last = whole(place), #list
  if first < 1 or first > last then return end
  local item = rawget(list, first)
  for to = first, last do rawset(list, to, rawget(list, to + 1)) end
  return item
end

function table.sort(list, before)
  return sort(list, function(a, b)
    if before then return before(a, b) end
    return a < b
  end)
end

table.foreach, table.foreachi = nil, nil

-- Lua's own overflows its count of results, and writes past its stack.
local function safe_unpack(list, first, last)
  return unpack(list, whole(first or 1), (whole(last or #list)))
end

function math.random(low, high)
  if not low then return host.random() end
  if not high then low, high = 1, low end
  if low + 0 > high + 0 then error("bad argument to 'random' (interval is empty)", 2) end
  return math.floor(host.random() * (high - low + 1)) + low
end

math.randomseed, string.dump, string.gfind = host.randomseed, nil, nil
getmetatable("").__metatable = false

local function settle(handler, ok, ...)
  if ok then return true, ... end
  return false, handler(host.caught((...)))
end

local function unchanged(...) return ... end

local function dispatch(...)
  local count = select("#", ...)
  if count > 256 then return call_packed(count, { ... }) end
  return call(...)
end

local redis = {
  sha1hex = host.sha1hex, setresp = host.setresp,
  LOG_DEBUG = 0, LOG_VERBOSE = 1, LOG_NOTICE = 2, LOG_WARNING = 3,
  REPL_NONE = 0, REPL_AOF = 1, REPL_SLAVE = 2, REPL_REPLICA = 2, REPL_ALL = 3,
  REDIS_VERSION = "7.0.15", REDIS_VERSION_NUM = 0x07000f,
}

function redis.call(...)
  local reply, failed = dispatch(...)
  if failed then error(reply) end
  return reply
end

function redis.pcall(...) return (dispatch(...)) end

function redis.status_reply(text) return { ok = text } end

function redis.error_reply(text)
  text = sub(text, 1, 1) == "-" and sub(text, 2) or text
  return { err = find(text, " ", 1, true) and text or "ERR " .. text }
end

function redis.log(level, ...) host.log(level, concat({ ... }, " ")) end

-- Effects are always what is replicated, and to every replica.
function redis.replicate_commands() return true end

function redis.set_repl(targets)
  if targets ~= redis.REPL_ALL then error("only redis.REPL_ALL is supported", 2) end
end

local function refuse_write() error("Attempt to modify a readonly table", 2) end

local functions = {
  _VERSION = _VERSION, assert = assert, error = error, getmetatable = getmetatable,
  ipairs = ipairs, next = next, pairs = pairs, rawequal = rawequal, rawget = rawget,
  select = select, setmetatable = setmetatable, tonumber = tonumber,
  tostring = tostring, type = type, unpack = safe_unpack,
  rawset = function(...)
    note_raw_write((...))
    return rawset(...)
  end,
  pcall = function(...) return settle(unchanged, pcall(...)) end,
  -- A handler that ran where the error arose could not be interrupted.
  xpcall = function(body, handler) return settle(handler, pcall(body)) end,
}

local libraries = {
  bit = host.bit, cjson = host.cjson, math = math, redis = redis, string = string, table = table,
}

setmetatable(functions, {
  __index = function(_, name)
    error("Script attempted to access nonexistent global variable '" .. tostring(name) .. "'", 2)
  end,
})

local function view_of(contents)
  local view = setmetatable({}, { __index = contents, __newindex = refuse_write, __metatable = false })
  views[view] = true
  return view
end

-- Frees what a run has put in them, and needs no memory to do so.
local function drop_views()
  for view in next, views do views[view] = nil end
  for name in next, libraries do functions[name] = false end
  functions._G = false
end

local function renew_views()
  drop_views()
  for name, library in pairs(libraries) do functions[name] = view_of(library) end
  functions._G = view_of(functions)
  -- Last, and by itself: the time limit may end a run between any two instructions.
  is_spoilt = false
end

local line

local function locate(problem)
  line = host.line()
  return problem
end

return function(script, keys, arguments)
  if is_spoilt then renew_views() end
  local globals = functions._G
  rawset(rawset(globals, "KEYS", keys), "ARGV", arguments)
  line = nil
  local ok, result = xpcall(setfenv(script, globals), locate)
  rawset(rawset(globals, "KEYS", false), "ARGV", false)
  -- A compiled script must not keep alive what a run has put in its views.
  if is_spoilt then drop_views() end
  return ok, result, line
end
