// Which shapes of a map come close to each other, by the vertices of their outlines.
#ifndef AREAWISE_FIELD_CONTACTS_H
#define AREAWISE_FIELD_CONTACTS_H

#include <vector>

namespace areawise {

struct Vertex {
  double x, y;
  int shape;
};

struct Contact {
  int first, second;  // the shapes, in increasing order
  double gap;         // between their nearest vertices
};

// The pairs with a gap of at most `reach`, which is positive. The coordinates must be finite.
std::vector<Contact> find_contacts(const std::vector<Vertex>& vertices, double reach);

}  // namespace areawise

#endif
