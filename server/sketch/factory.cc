#include "server/sketch/factory.h"

#include "server/sketch/column_projection.h"
#include "server/sketch/column_sample.h"
#include "server/sketch/exact_covariance.h"
#include "server/sketch/frequent_directions.h"
#include "server/sketch/random_projectors.h"
#include "server/sketch/row_projection.h"
#include "server/sketch/row_sample.h"

namespace sketchd::server {

std::unique_ptr<Sketch> MakeSketch(const SketchSpec& spec,
                                   const std::vector<uint32_t>& columns) {
  switch (spec.kind) {
    case SketchKind::kExact:
      return std::make_unique<ExactCovariance>(spec.width);
    case SketchKind::kRowSample:
      return std::make_unique<RowSample>(spec);
    case SketchKind::kColumnProjection:
      return std::make_unique<ColumnProjection>(spec);
    case SketchKind::kRowProjection:
      return std::make_unique<RowProjection>(spec, MakeRandomProjector(spec));
    case SketchKind::kColumnSample:
      return std::make_unique<ColumnSample>(spec, columns);
    case SketchKind::kFrequentDirections:
      break;
  }
  return std::make_unique<FrequentDirections>(spec);
}

}  // namespace sketchd::server
