#ifndef SKETCHD_SERVER_ALERT_EXCURSION_H_
#define SKETCHD_SERVER_ALERT_EXCURSION_H_

#include <algorithm>

#include "server/alert/findings.h"

namespace sketchd::server {

// Follows one column while it is away from its baseline. The baseline then
// stays as it was, so that a fault cannot become normal by lasting. It is a
// record.
class Excursion {
 public:
  // The column's findings in one row.
  struct Reading {
    float evidence = 0;
    float displacement = 0;
    float unexplained = 0;
    float departure = 0;
  };

  bool active() const { return rows_ > 0; }
  // Whether the column was still away in the last row.
  bool away() const {
    return active() && calm_rows_ == 0 && rows_since_return_ == 0;
  }
  // Whether its evidence is no news, because it has been as strong before.
  bool stale() const { return active() && age_ > 0; }
  // Where the column had been just before.
  double anchor() const { return anchor_; }

  // Takes its first row. Nothing is learnt of one that is `forgiven`.
  void Begin(double elapsed, double anchor, float evidence, bool forgiven);
  // Takes a later row that has the column, which may end it.
  void Add(const Thresholds& thresholds, const Reading& reading);
  // Takes a row that lacks it. Returns whether that has ended the excursion.
  bool AddMissing();

  // Whether an active one has lasted for `longest` seconds, or longer than the
  // history that it departs from, of which the share `steadiness` counts.
  bool IsNewNormal(double elapsed, double longest, double steadiness) const;

  // For an active one: how much of its last row may be learnt, and how much
  // evidence that row may give.
  float Weight() const;
  float MostEvidence(const Thresholds& thresholds) const;

  // Whether it holds the stream's incident open. Only a young one can begin to.
  bool blamed() const { return blamed_ > 0; }
  void Blame();
  void Acquit() { blamed_ = 0; }

  // Makes its evidence news again.
  void Renew() { peak_ = rows_ = std::min(rows_, 1.0); }
  void End() { rows_ = blamed_ = 0; }

  // For a column that is learnt afresh.
  void Restart(double elapsed) {
    born_ = elapsed;
    restarted_ = 1;
  }
  bool restarted() const { return restarted_ > 0; }
  void BeginHistory(double elapsed) { born_ = elapsed; }

 private:
  void FollowReturn(const Thresholds& thresholds, const Reading& reading);

  double born_ = 0;
  double restarted_ = 0;
  double rows_ = 0;
  double calm_rows_ = 0;
  double began_ = 0;
  double anchor_ = 0;
  double peak_ = 0;
  double age_ = 0;  // Rows since the peak.
  double forgiven_ = 0;
  double blamed_ = 0;
  double departure_ = 0;  // In the last row.
  double rows_since_return_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_EXCURSION_H_
