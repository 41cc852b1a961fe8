-- wrk script. Arguments: a file with one request a line (path, then optionally a tab, a header's name,
-- a tab and its value), and the line to start from.
local requests, position, threads = {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for line in io.lines(args[1]) do
    local path, name, value = line:match("([^\t]+)\t?([^\t]*)\t?(.*)")
    table.insert(requests, wrk.format("GET", path, name ~= "" and { [name] = value } or {}))
  end
  position = tonumber(args[2])
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status)
  if status ~= 200 then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format('{"requests":%d,"failed":%d,"p50":%d,"p99":%d}\n',
    summary.requests, failed, latency:percentile(50), latency:percentile(99)))
end
