# Imported from 'sites-xy.csv', 'requests.csv', 'walk.csv'.
# Read
#   movements columns: time from 'time', user from 'user', x from 'x', y from 'y'
#   the movements of 2 users over 10 s
#   8 requests for 4 contents over 31 s, by 3 users
#   requests columns: time from 'time', content from 'content', user from 'user', size from 'size'
#   4 rows of sites
#   sites columns: x from 'x', y from 'y'
# Assumed
#   movement times are in seconds
#   sizes are in bytes
#   ids that are not plain names become itemN, for the Nth id to appear: 1
#   x and y are in metres
#   1 of the 4 sites, at the middle of clusters, are macro cells, each linked to the origin and to its
#     neighbours; every other site is linked to its nearest macro cell
#   every site covers 70 m (--radius-m)
#   the requests and the movements do not overlap in time, so both start at once
#   one event stands for 22 s of the trace (--event-span-s)
#   the moving users are ue1 to ue2, in order of name; they go straight between waypoints, and stand still
#     before their first and after their last
#   users of the log that are the moving users of the same name: 2
#   1 users of the log are dealt, by name, to 2 of the scenario
#   a macro cell stores 3.3 MB and a small cell 0.65 MB, together 60% of the library (--storage-share); 2
#     contents fit no small cell
#   each request reads its whole content over 10 events; at most 8 are open at once
#   each MB of a content is 67,000 bytes on the wire (scale.bytes_per_mb), to keep users' traffic within the
#     0.8 Mbit/s that this network has room for
#   everything else is as in the scenario 'paper' (--base)
# Left out
#   nothing
format: 1
name: imported
events: 2
network:
  stations:
  - {id: mbs1, kind: macro, x_m: 1200.0, y_m: 2240.5, radius_m: 70.0}
  - {id: sbs1, x_m: 1090.12, y_m: 2295.5}
  - {id: sbs2, x_m: 1200.5, y_m: 2350.25}
  - {id: sbs3, x_m: 1310.75, y_m: 2295.0}
  links:
  - {a: origin, b: mbs1}
  - {a: mbs1, b: sbs1}
  - {a: mbs1, b: sbs2}
  - {a: mbs1, b: sbs3}
  macro_storage_mb: 3.3
  small_storage_mb: 0.65
users: {count: 2, trace: imported.mobility.csv, mobility: trace}
scale: {bytes_per_mb: 67000.0}
library: {file: imported.library.csv}
requests: {trace: imported.requests.csv}
