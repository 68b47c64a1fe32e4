#ifndef SKETCHD_SERVER_ALERT_BASELINES_H_
#define SKETCHD_SERVER_ALERT_BASELINES_H_

#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "server/alert/findings.h"

namespace sketchd::server {

// Where each column usually is, and where it has been lately. It works in
// positions: distances from a column's first values, in a unit that it takes
// from them. So the column's own unit never matters.
class Baselines {
 public:
  using Spread = std::array<float, 5>;

  // How far its recent values move towards each new one.
  static constexpr double kRecentStep = 0.15;
  // A still column's rows away, from the second up to this many, each add this
  // share of evidence.
  static constexpr double kStillRunRows = 3;
  static constexpr double kStillRunBonus = 0.4;

  explicit Baselines(Index width);
  static Index BytesPerColumn();

  // Takes a row, and finds which columns are present and still, and which
  // differ. Writes how far each is from its level and from its recent values,
  // or NaN.
  void Place(const double* values, Findings& findings, float* from_level,
             float* from_recent);
  // Takes one of a column's first values. Once it has enough it is seeded, and
  // returns some residuals that are typical of them.
  std::optional<Spread> Seed(Index column, double value);
  // Moves towards the row that was placed. A step is limited by `limits` for
  // the recent values, and by a few scales for the levels. The level of a
  // column that is `away` stays.
  void Learn(const Findings& findings, const float* limits,
             const float* inverse_scales, const float* away);

  // Those of the current row.
  const double* positions() const { return positions_[0]; }
  const double* levels() const { return places_[kLevel]; }
  const double* recents() const { return places_[kRecent]; }
  // The weight of the values that each has learnt; 0 until it is seeded.
  const float* counts() const { return counts_[kCount]; }

  double unit(Index column) const { return places_[kUnit][column]; }
  double ValueAt(Index column, double position) const {
    return places_[kOrigin][column] + position * unit(column);
  }
  bool seeded(Index column) const { return counts()[column] > 0; }
  bool still(Index column) const;
  // For a still column that differs, the surprise of that.
  float Rarity(Index column) const;

  // Whether a column has gone so far that its unit is of no more use.
  static bool IsOutgrown(double level) { return std::abs(level) > 1e6; }

  // Takes its recent values for its level, and holds that lightly.
  void MoveToRecent(Index column);
  void SetRecent(Index column, double position) {
    places_[kRecent][column] = position;
  }
  void Forget(Index column);
  // Prepares to see the first values again.
  void Rewind();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // A unit is 0 until a value differs.
  enum PlaceField : Index { kOrigin, kUnit, kLevel, kRecent, kPlaceFields };
  // A run is of the differing rows up to now.
  enum CountField : Index { kCount, kDiffering, kRun, kCountFields };

  // It is a record.
  struct Seeds {
    std::array<double, 7> values{};
    double count = 0;
  };

  Index width() const { return places_.width(); }

  ColumnTable<double> places_;
  ColumnTable<float> counts_;
  std::vector<Seeds> seeds_;
  ColumnTable<double> positions_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_BASELINES_H_
