"""The claims about a tube table. They follow templates/runtime/tube/."""
