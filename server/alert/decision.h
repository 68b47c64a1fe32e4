#ifndef SKETCHD_SERVER_ALERT_DECISION_H_
#define SKETCHD_SERVER_ALERT_DECISION_H_

#include <span>

#include "server/alert/calibration.h"
#include "server/alert/verdict.h"

namespace sketchd::server {

// Completes a verdict whose scores are set. `moved` is as for Explain.
void Decide(const Model& model, const Calibration& calibration,
            const AlertOptions& options, const RowBatch& rows, Index row,
            std::span<const double> moved, Verdict& verdict);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_DECISION_H_
