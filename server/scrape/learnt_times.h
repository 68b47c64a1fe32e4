#ifndef SKETCHD_SERVER_SCRAPE_LEARNT_TIMES_H_
#define SKETCHD_SERVER_SCRAPE_LEARNT_TIMES_H_

#include <cstdint>
#include <map>
#include <string_view>

#include "server/scrape/series_queue.h"

namespace sketchd::server {

// Remembers which times a stream has rows for. That tells a sample which is
// sent again from one whose sender's clock has been put back. Not thread-safe.
class LearntTimes {
 public:
  // A whole scrape may come this many rows late, and still be known as new.
  static constexpr size_t kRememberedRows = 256;
  static constexpr uint64_t kMaxBytes = 96 * kRememberedRows;

  // Records a row that has samples from `first` to `last`.
  void Add(int64_t first, int64_t last);
  // Keeps one sample of the row that begins at `first`, to know it again by.
  void SetWitness(int64_t first, std::string_view series, const Sample& sample);
  // For a stream whose rows so far, up to this time, came from elsewhere.
  void CloseThrough(int64_t unix_nanos);

  // Whether a row can no longer be made for this time.
  bool IsPast(int64_t unix_nanos) const {
    return unix_nanos <= closed_ || rows_.contains(unix_nanos);
  }
  // Whether no row has covered this time.
  bool IsUnseen(int64_t unix_nanos) const;
  // The time of the latest row.
  int64_t last() const {
    return rows_.empty() ? closed_ : rows_.rbegin()->first;
  }

  // Takes each live sample in turn. Returns true once they show that the clock
  // has been put back, and has then forgotten the rows from this sample's time.
  bool NoticeClockPutBack(std::string_view series, const Sample& sample,
                          int64_t unix_seconds);

  void Save(v1::Gathering& saved) const;
  // Returns false if it is damaged.
  bool Load(const v1::Gathering& saved);

 private:
  struct Row {
    int64_t last = 0;
    bool witnessed = false;
    uint32_t witness = 0;
    double witness_value = 0;
  };

  bool ShowsClockPutBack(std::string_view series, const Sample& sample,
                         int64_t unix_seconds);
  // Counts a scrape that is new, yet older than the latest row.
  uint32_t Doubt(int64_t unix_nanos);
  void CloseOldestRow();

  std::map<int64_t, Row> rows_;
  // What the rows up to `closed_` covered: first and last times.
  std::map<int64_t, int64_t> spans_;
  int64_t closed_ = INT64_MIN;
  uint32_t doubts_ = 0;
  int64_t doubted_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_LEARNT_TIMES_H_
