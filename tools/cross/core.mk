# Builds check.cpp and the R-free core with one compiler, at R's usual optimisation.
# tools/cross-check.sh sets CXX, EIGEN and OUT.
SOURCES = $(wildcard src/*/*.cpp) tools/cross/check.cpp
OBJECTS = $(SOURCES:%.cpp=$(OUT)/%.o)
FLAGS = -std=gnu++17 -O2 -pthread -DNDEBUG -DEIGEN_DONT_PARALLELIZE -Wall -Wextra -Werror -Isrc \
  -isystem $(EIGEN)

$(OUT)/check.exe: $(OBJECTS)
	$(CXX) -static -pthread $^ -o $@

$(OUT)/%.o: %.cpp
	mkdir -p $(@D)
	$(CXX) $(FLAGS) -MMD -c $< -o $@

-include $(OBJECTS:.o=.d)
