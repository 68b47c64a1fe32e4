#ifndef SKETCHD_SERVER_ALERT_ROW_SCORER_H_
#define SKETCHD_SERVER_ALERT_ROW_SCORER_H_

#include "server/alert/findings.h"
#include "server/alert/usual_value.h"

namespace sketchd::server {

// Joins the detectors' evidence into a row's one score. Three parts are of the
// row itself: its worst column, its distance from the usual pattern, and how
// many of its columns have jumped. Two moving averages of those add up a
// disturbance that is too slight for any one row. Each part is measured against
// what is usual for the stream. It is a record.
class RowScorer {
 public:
  struct Score {
    double all = 0;
    // Without the excursions that are no news. Only this may set the threshold.
    double fresh = 0;
  };

  Score Add(const RowEvidence& evidence);

  // For rows that do not follow on from the last one.
  void ForgetRecent() { recent_ = {}; }

 private:
  // Moving averages. The first two are less their usual value.
  struct Recent {
    double fast = 0;
    double slow = 0;
    double distance = 0;
    double breadth = 0;
  };

  // Updates the two averages, and returns their part of the score.
  double Carry(double worst, double distance, double breadth);

  UsualValue worst_;
  UsualValue distance_;
  UsualValue breadth_;
  double rows_ = 0;
  Recent recent_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_ROW_SCORER_H_
