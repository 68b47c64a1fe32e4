#ifndef SKETCHD_SERVER_HTTP_FLEET_H_
#define SKETCHD_SERVER_HTTP_FLEET_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "server/stream/registry.h"

namespace sketchd::server {

// Some streams as they stand now, the most abnormal first: those that could not
// be loaded, those in an incident, and then by score over threshold.
struct Fleet {
  // Of the streams with this prefix and with `part` in their names, it lists
  // the first `most` and counts all.
  static Fleet Survey(const Registry& registry, const std::string& prefix,
                      const std::string& part, size_t most);

  std::vector<std::shared_ptr<Stream>> first;
  uint64_t streams = 0;
  uint64_t not_loaded = 0;
  uint64_t in_incident = 0;
  uint64_t warming_up = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_HTTP_FLEET_H_
