-- For wrk: sends one request over and over, with new values for {id} and {n}, and prints the totals as JSON.
-- Arguments: method, path, the file that holds the body, the first n, the stride, the count of ids, and headers.
local method, path, body, first, stride, ids
local headers, threads, turn = {}, {}, 0
refused, refusal = 0, 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  method, path = args[1], args[2]
  body = io.open(args[3]):read("*a")
  first, stride, ids = tonumber(args[4]), tonumber(args[5]), tonumber(args[6])
  for i = 7, #args, 2 do headers[args[i]] = args[i + 1] end
end

function request()
  turn = turn + 1
  local values = { id = tostring(1 + 3 * (turn * stride % ids)), n = tostring(first + turn) }
  local filled = body ~= "" and body:gsub("{(%a+)}", values) or nil
  return wrk.format(method, path:gsub("{(%a+)}", values), headers, filled)
end

-- wrk itself would let a redirect pass.
function response(status)
  if status < 200 or status > 299 then refused, refusal = refused + 1, status end
end

function done(summary)
  local errors = summary.errors
  print(string.format(
    '{"answered":%d,"microseconds":%d,"refused":%d,"status":%d,"broken":%d}',
    summary.requests, summary.duration, threads[1]:get("refused"), threads[1]:get("refusal"),
    errors.connect + errors.read + errors.write + errors.timeout
  ))
end
