-- wrk script. Each request is for one of COUNT subscribers, picked at random.
-- Arguments: MODE AUID COUNT SEED [FILE]. FILE has a subscriber and Digest credentials on each line.
local mode, auid, count, seed, credentials
local serial = 0

local NODES = {
  ["document"] = "",
  ["element"] = "/~~/simservs/incoming-communication-barring",
  ["put"] = "/~~/simservs/communication-waiting",
}

function init(args)
  mode, auid, count, seed = args[1], args[2], tonumber(args[3]), tonumber(args[4])
  credentials = args[5] and io.open(args[5])
  math.randomseed(seed)
end

function request()
  local user, proof = string.format("sip:+1555%07d@ims.example.net", math.random(count) - 1), nil
  if credentials then
    user, proof = assert(credentials:read(), "out of credentials"):match("(%S+) (.*)")
  end
  local head = string.format(" /xcap-root/%s/users/%s/simservs.xml%s HTTP/1.1\r\nHost: 127.0.0.1\r\n%s\r\n",
    auid, user, NODES[mode], proof or 'X-3GPP-Asserted-Identity: "' .. user .. '"')
  if mode ~= "put" then
    return "GET" .. head .. "\r\n"
  end
  -- No two bodies are the same, so every PUT changes its document, and none changes its size.
  serial = serial + 1
  local body = string.format('<communication-waiting active="%s" serial="%06d%09d"/>',
    serial % 2 == 0 and "1" or "0", seed, serial)
  return "PUT" .. head .. "Content-Type: application/xcap-el+xml\r\nContent-Length: " .. #body .. "\r\n\r\n" .. body
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format("result %d %f %f %d\n", summary.requests, summary.duration / 1e6,
    latency:percentile(99) / 1000, errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
