#ifndef SKETCHD_SERVER_ALERT_EXPLANATION_H_
#define SKETCHD_SERVER_ALERT_EXPLANATION_H_

#include <vector>

#include "server/alert/verdict.h"
#include "server/model/model.h"

namespace sketchd::server {

// The few columns that do most to make a row odd, with the largest share first.
std::vector<Cause> Explain(const Model& model, const RowBatch& rows,
                           Index index);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_EXPLANATION_H_
