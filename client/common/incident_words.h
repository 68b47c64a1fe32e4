#ifndef SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_
#define SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_

#include "sketchd/v1/rows.pb.h"

namespace sketchd {

// What to say after a column's name.
inline const char* KindWords(v1::TopColumn::Kind kind) {
  switch (kind) {
    case v1::TopColumn::KIND_FAR_OUT:
      return "is far from its usual level";
    case v1::TopColumn::KIND_SUDDEN_CHANGE:
      return "has changed suddenly";
    case v1::TopColumn::KIND_BROKEN_RELATION:
      return "is out of step with the other columns";
    case v1::TopColumn::KIND_SHIFT:
      return "has shifted a little and stayed there";
    case v1::TopColumn::KIND_OFF_SEASON:
      return "is unusual for the time of day or week";
    case v1::TopColumn::KIND_STUCK:
      return "is stuck at one value";
    case v1::TopColumn::KIND_MISSED_JOB:
      return "has missed its daily job";
    default:
      return "is abnormal";
  }
}

inline const char* EndingWords(v1::Incident::Ending ending) {
  switch (ending) {
    case v1::Incident::ENDING_RECOVERED:
      return "recovered";
    case v1::Incident::ENDING_ACCEPTED:
      return "accepted as the new normal";
    case v1::Incident::ENDING_SILENT:
      return "ended when its values stopped";
    default:
      return "over";
  }
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_
