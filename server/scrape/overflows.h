#ifndef SKETCHD_SERVER_SCRAPE_OVERFLOWS_H_
#define SKETCHD_SERVER_SCRAPE_OVERFLOWS_H_

#include <cstdint>
#include <vector>

#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

// The times of the last few scrapes with a series that did not fit a full
// stream. They decide when an old series gives up its place.
class Overflows {
 public:
  // `interval_nanos` is the usual time between scrapes.
  void Note(int64_t unix_nanos, double interval_nanos);
  // Whether the series was silent through all of them.
  bool HasStopped(const v1::Gathering::Series& facts) const;

  void Save(v1::Gathering& saved) const;
  // Returns false if they are damaged.
  bool Load(const v1::Gathering& saved);

 private:
  std::vector<int64_t> times_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_OVERFLOWS_H_
